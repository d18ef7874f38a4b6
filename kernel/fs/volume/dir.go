//go:build linux

package volume

import (
	"strings"

	"github.com/yolk-go/yolk/kernel/fs"
	"golang.org/x/sys/unix"
)

// A dir is a directory. There is one for each that has been looked up, so that
// an open or working directory follows when the program renames it.
type dir struct {
	node
	subdirs map[string]*dir
}

func (d *dir) Parent() (fs.Dir, string) {
	d.names.RLock()
	defer d.names.RUnlock()
	if d.parent == nil {
		return nil, ""
	}
	return d.parent, d.name
}

func (d *dir) Lookup(name string) (fs.Node, error) {
	d.names.RLock()
	defer d.names.RUnlock()
	f, q, err := d.reach(name)
	if err != nil {
		return nil, err
	}
	d.clunk(f)
	found := node{d.volume, q, d, strings.Clone(name)}
	switch q.kind {
	case unix.S_IFREG:
		return &regular{found}, nil
	case unix.S_IFLNK:
		return &symlink{found}, nil
	}
	d.dirsMu.Lock()
	defer d.dirsMu.Unlock()
	if d.subdirs[name] == nil {
		d.adopt(&dir{node: found}, found.name)
	}
	return d.subdirs[name], nil
}

func (d *dir) adopt(child *dir, name string) {
	if d.subdirs == nil {
		d.subdirs = map[string]*dir{}
	}
	child.parent, child.name, d.subdirs[name] = d, name, child
}

// disown marks the subdirectory of a name as removed, and returns it or nil.
func (d *dir) disown(name string) *dir {
	child := d.subdirs[name]
	if child != nil {
		child.name = ""
		delete(d.subdirs, name)
	}
	return child
}

func (d *dir) Create(name string, mode uint32, flags int) (fs.Content, error) {
	d.names.RLock()
	defer d.names.RUnlock()
	f, _, err := d.reach()
	if err != nil {
		return nil, err
	}
	// The fid moves from the directory to the new file.
	flags = flags&openFlags&^unix.O_TRUNC | unix.O_CREAT | unix.O_EXCL
	return d.opened(f, d.request(tlcreate).fid(f).str(name).u32(uint32(flags)).u32(mode).u32(nobody).do())
}

func (d *dir) Make(name string, spec fs.Spec) error {
	return d.with(func(f fid) error {
		switch spec.Mode & unix.S_IFMT {
		case unix.S_IFDIR:
			return d.request(tmkdir).fid(f).str(name).u32(spec.Mode &^ unix.S_IFMT).u32(nobody).do()
		case unix.S_IFLNK:
			return d.request(tsymlink).fid(f).str(name).str(spec.Target).u32(nobody).do()
		}
		return unix.EPERM
	})
}

func (d *dir) Link(name string, target fs.Node) error {
	on, ok := target.(interface{ home() *volume })
	if !ok || on.home() != d.volume {
		return unix.EXDEV
	}
	return d.with(func(f fid) error {
		link := func(source fid) error { return d.request(tlink).fid(f).fid(source).str(name).do() }
		if open, ok := target.(*content); ok {
			return open.byName(link)
		}
		return target.(interface{ visit(func(fid) error) error }).visit(link)
	})
}

func (v *volume) home() *volume { return v }

func (d *dir) Remove(name string, isDir bool) error {
	var flags uint32
	if isDir {
		flags = unix.AT_REMOVEDIR
	}
	d.names.Lock()
	defer d.names.Unlock()
	err := d.visit(func(f fid) error { return d.request(tunlinkat).fid(f).str(name).u32(flags).do() })
	if err == nil {
		d.disown(name)
	}
	return err
}

func (d *dir) Rename(name string, toDir fs.Dir, newName string, flags int) error {
	to, ok := toDir.(*dir)
	switch {
	case !ok || to.volume != d.volume:
		return unix.EXDEV
	case flags != 0:
		return unix.EINVAL
	}
	d.names.Lock()
	defer d.names.Unlock()
	err := d.visit(func(from fid) error {
		return to.visit(func(f fid) error { return d.request(trenameat).fid(from).str(name).fid(f).str(newName).do() })
	})
	if err != nil {
		return err
	}
	moved := d.disown(name)
	if to.disown(newName); moved != nil {
		to.adopt(moved, strings.Clone(newName))
	}
	return nil
}

type listing struct{ *openFid }

func (d *dir) OpenDir() (fs.Listing, error) {
	d.names.RLock()
	defer d.names.RUnlock()
	f, _, err := d.reach()
	if err != nil {
		return nil, err
	}
	if err := d.request(tlopen).fid(f).u32(unix.O_RDONLY).do(); err != nil {
		d.clunk(f)
		return nil, err
	}
	return listing{d.keepOpen(f)}, nil
}

// List emits what one request brings, which is about what Go asks for at once.
func (l listing) List(position int64, emit func(fs.Entry) bool) error {
	const batch = minMessage - ioOverhead
	return l.use(func(f fid) error {
		return l.request(treaddir).fid(f).u64(uint64(position)).u32(batch).send(minMessage, func(r *reply) {
			entries := &reply{bytes: r.data()}
			for more := !r.broken; more && len(entries.bytes) > 0; {
				e := fs.Entry{Inode: entries.qid().inode, Next: int64(entries.u64())}
				e.Kind, e.Name = uint32(entries.u8())<<12&unix.S_IFMT, entries.str()
				r.broken = entries.broken || e.Name == "" || len(e.Name) > fs.MaxName || strings.ContainsAny(e.Name, "/\x00")
				more = !r.broken && emit(e)
			}
		})
	})
}
