//go:build linux

package disk

import (
	"cmp"
	"strings"

	"github.com/yolk-go/yolk/internal/ext4"
	"github.com/yolk-go/yolk/kernel/fs"
	"golang.org/x/sys/unix"
)

// A dir is a value, so that two of one directory are equal.
type dir struct{ node }

func (dir) Kind() uint32 { return unix.S_IFDIR }

func (d dir) Change(c fs.Change) error {
	if c.Set&fs.SetSize != 0 {
		return unix.EISDIR
	}
	return d.node.Change(c)
}

// Parent returns a directory that was removed as its own parent: the true one may
// be gone too.
func (d dir) Parent() (fs.Dir, string) {
	const maxNames = 256
	disk := d.disk
	if d.ref == disk.root {
		return nil, ""
	}
	disk.mu.Lock()
	likely := disk.names[d.ref]
	disk.mu.Unlock()
	parent, name, err := disk.Parent(d.ref, likely)
	if err != nil {
		return d, ""
	}
	disk.mu.Lock()
	defer disk.mu.Unlock()
	if len(disk.names) == maxNames {
		clear(disk.names)
	}
	disk.names[d.ref] = name
	return dir{node{disk, parent}}, name
}

func (d dir) Lookup(name string) (fs.Node, error) {
	st, err := d.disk.Lookup(d.ref, name)
	if err != nil {
		return nil, errno(err)
	}
	n := node{d.disk, st.Ref}
	if st.Mode&unix.S_IFMT == unix.S_IFDIR {
		return dir{n}, nil
	}
	switch f := (found{n, st, d.ref, strings.Clone(name)}); f.Kind() {
	case unix.S_IFREG:
		return &regular{f}, nil
	case unix.S_IFLNK:
		return &symlink{f}, nil
	default:
		return &special{f}, nil
	}
}

func (d dir) Create(name string, mode uint32, flags int) (fs.Content, error) {
	f, err := d.disk.Create(d.ref, name, mode)
	if err != nil {
		return nil, errno(err)
	}
	return d.disk.opened(f, flags), nil
}

func (d dir) CreateUnnamed(mode uint32, flags int) (fs.Content, error) {
	f, err := d.disk.CreateUnnamed(d.ref, mode, flags&unix.O_EXCL == 0)
	if err != nil {
		return nil, errno(err)
	}
	return d.disk.opened(f, flags), nil
}

func (d dir) Make(name string, spec fs.Spec) error {
	ref, err := d.disk.Make(d.ref, name, ext4.Spec{Mode: spec.Mode, Target: spec.Target, Major: unix.Major(spec.Device), Minor: unix.Minor(spec.Device)})
	if err == nil && spec.Endpoint != nil {
		d.disk.mu.Lock()
		defer d.disk.mu.Unlock()
		d.disk.specials[ref] = &endpoint{socket: spec.Endpoint}
	}
	return errno(err)
}

func (d dir) Link(name string, target fs.Node) error {
	n, ok := target.(interface{ base() node })
	if !ok || n.base().disk != d.disk {
		return unix.EXDEV
	}
	return errno(d.disk.Link(d.ref, name, n.base().ref))
}

func (d dir) Remove(name string, isDir bool) error {
	deleted, err := d.disk.Remove(d.ref, name, isDir)
	d.disk.forget(deleted)
	return errno(err)
}

func (d dir) Rename(name string, toDir fs.Dir, newName string, flags int) error {
	to, ok := toDir.(dir)
	if !ok || to.disk != d.disk {
		return unix.EXDEV
	}
	mode := ext4.Replace
	switch flags {
	case unix.RENAME_NOREPLACE:
		mode = ext4.NoReplace
	case unix.RENAME_EXCHANGE:
		mode = ext4.Exchange
	}
	deleted, err := d.disk.Rename(d.ref, name, to.ref, newName, mode)
	d.disk.forget(deleted)
	return errno(err)
}

type listing struct {
	node
	file *ext4.File
}

func (d dir) OpenDir() (fs.Listing, error) {
	f, err := d.disk.FS.Open(d.ref)
	if err != nil {
		return nil, errno(err)
	}
	return listing{d.node, f}, nil
}

func (l listing) List(position int64, emit func(fs.Entry) bool) error {
	return errno(l.disk.List(l.ref, position, func(e ext4.Entry) bool {
		return emit(fs.Entry{Name: e.Name, Inode: uint64(e.Inode), Kind: e.Kind, Next: e.Next})
	}))
}

func (l listing) Sync() error { return syncError(nil, l.disk.Sync()) }

func (l listing) Close() error {
	_, err := l.file.Close()
	return errno(err)
}

// syncError is the result of an fsync whose write-back and commit ended so.
func syncError(writeBack, commit error) error {
	if _, ok := commit.(unix.Errno); commit != nil && !ok {
		return unix.EIO
	}
	return cmp.Or(writeBack, commit)
}
