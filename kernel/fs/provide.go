//go:build linux

package fs

import (
	"path"
	"strings"

	"golang.org/x/sys/unix"
)

// Files that other packages put in Root. They are made when their directory is
// first searched, so a program pays only for those that it looks for. A file that
// is there already wins.

// A Provided is a file, with one of its three sources.
type Provided struct {
	Name string // a path below the directory
	// Generate gives the bytes each time that the file is opened, until the
	// program writes to it. In /proc and /sys it cannot.
	Generate func() []byte
	Bytes    []byte        // must never change
	Target   func() string // of a symbolic link
}

// Provide puts one generated file in Root.
func Provide(name string, generate func() []byte) {
	withRoot(func(t *Tree) { t.provide(name, generate) })
}

// ProvideAll puts the files that list adds in a directory of Root. It runs with the
// names of the file system locked.
func ProvideAll(dir string, list func(add func(Provided))) {
	withRoot(func(t *Tree) { t.provideAll(dir, list) })
}

func (t *Tree) provide(name string, generate func() []byte) {
	dir := path.Dir(name)
	if strings.HasPrefix(name, "/proc/") {
		dir = "/proc" // Making the directories below would search it.
	}
	t.provideAll(dir, func(add func(Provided)) { add(Provided{Name: name[len(dir):], Generate: generate}) })
}

func (t *Tree) provideAll(name string, list func(add func(Provided))) {
	dir, _ := t.MakeAll(name)
	if d, ok := dir.(*memDir); ok { // A volume or disk that is mounted there is left alone.
		d.store.names.Lock()
		defer d.store.names.Unlock()
		d.promised = append(d.promised, list)
		d.incomplete.Store(true)
	}
}

// complete makes the files that were provided for the directory.
func (d *memDir) complete() {
	if !d.incomplete.Load() {
		return
	}
	d.store.names.Lock()
	defer d.store.names.Unlock()
	for _, list := range d.promised {
		list(d.add)
	}
	d.promised = nil
	d.incomplete.Store(false)
}

// add makes a file and the directories above it, even in a full store.
func (d *memDir) add(p Provided) {
	adopt := func(name string, node memNode, mode uint32) {
		node.base().init(d.store, mode)
		d.store.Used.Add(nodeCost + costOf(name))
		d.adopt(name, node)
	}
	names := strings.Split(strings.Trim(p.Name, "/"), "/")
	for _, name := range names[:len(names)-1] {
		if d.byName[name] == nil {
			adopt(name, &memDir{}, unix.S_IFDIR|0o755)
		}
		if d, _ = d.byName[name].node.(*memDir); d == nil {
			return
		}
	}
	mode := uint32(unix.S_IFREG | 0o644)
	if d.store.isFixed() {
		mode &^= unix.S_IWUSR
	}
	switch name := names[len(names)-1]; {
	case d.byName[name] != nil:
	case p.Target != nil:
		adopt(name, &memSymlink{generate: p.Target}, unix.S_IFLNK|0o777)
	default:
		adopt(name, &memFile{generate: p.Generate, small: p.Bytes, borrowed: true, size: int64(len(p.Bytes))}, mode)
	}
}
