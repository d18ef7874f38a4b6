//go:build linux

package fs

import (
	"github.com/yolk-go/yolk/kernel/file"
	"golang.org/x/sys/unix"
)

// Open opens a file as open(2) does.
func (t *Tree) Open(path Path, flags int, mode uint32) (*file.Handle, error) {
	const creatingDir = unix.O_CREAT | unix.O_DIRECTORY
	switch {
	case flags&unix.O_PATH != 0:
		flags &= unix.O_PATH | unix.O_DIRECTORY | unix.O_NOFOLLOW
	case flags&creatingDir == creatingDir:
		return nil, unix.EINVAL
	case flags&unix.O_TMPFILE == unix.O_TMPFILE:
		return t.openUnnamed(path, flags, mode)
	}
	w := walk{Tree: t}
	at, err := w.locate(path)
	if err != nil {
		return nil, err
	}
	if flags&unix.O_CREAT != 0 {
		return w.create(at, flags, applyUmask(mode&0o7777))
	}
	found, err := w.find(at, flags&unix.O_NOFOLLOW == 0)
	if err != nil {
		return nil, err
	}
	return found.open(flags)
}

// create opens the file at a place, and makes it if there is none.
func (w *walk) create(at place, flags int, mode uint32) (*file.Handle, error) {
	exclusive := flags&unix.O_EXCL != 0
	for {
		if at.slash && !at.special() {
			return nil, unix.EISDIR
		}
		node, err := w.child(at.dir, at.name)
		if err == unix.ENOENT && isFixed(at.dir) {
			return nil, unix.EROFS
		} else if err == unix.ENOENT {
			content, err := at.dir.Create(at.name, mode, flags)
			if err == unix.EEXIST && !exclusive {
				continue // Another goroutine made it after the lookup.
			} else if err != nil {
				return nil, err
			}
			notifyEntry(at, unix.IN_CREATE, 0)
			return newRegularFile(content, holdName(at), flags), nil
		}
		switch {
		case err != nil:
			return nil, err
		case exclusive:
			return nil, unix.EEXIST
		case node.Kind() != unix.S_IFLNK || flags&unix.O_NOFOLLOW != 0:
			return Found{node, at}.open(flags)
		}
		if s, ok := node.(magicLink); ok {
			return s.destination().open(flags)
		}
		if at, err = w.locateTarget(at.dir, node); err != nil {
			return nil, err
		}
	}
}

func (t *Tree) openUnnamed(path Path, flags int, mode uint32) (*file.Handle, error) {
	if flags&unix.O_ACCMODE == unix.O_RDONLY {
		return nil, unix.EINVAL
	}
	node, err := t.Find(path, true)
	if err != nil {
		return nil, err
	}
	if node.Kind() != unix.S_IFDIR {
		return nil, unix.ENOTDIR
	}
	creator, ok := node.(UnnamedCreator)
	if !ok {
		return nil, unix.EOPNOTSUPP
	}
	f, err := creator.CreateUnnamed(applyUmask(mode&0o7777), flags)
	if err != nil {
		return nil, err
	}
	return newRegularFile(f, removedName(node.(Dir), "#"), flags), nil
}

// OpenAnonymous opens a new file that is in memory and in no directory.
func (t *Tree) OpenAnonymous(name string) (*file.Handle, error) {
	content, err := t.root.(*memDir).store.newFile(0o777)
	if err != nil {
		return nil, err
	}
	return newRegularFile(content, removedName(t.root, name), unix.O_RDWR), nil
}

func (f Found) open(flags int) (*file.Handle, error) {
	node, at, kind := f.Node, f.at, f.Node.Kind()
	switch {
	case flags&unix.O_DIRECTORY != 0 && kind != unix.S_IFDIR:
		return nil, unix.ENOTDIR
	case flags&unix.O_PATH != 0:
		return file.NewHandle(&pathFile{origin{node, at}}, flags), nil
	}
	if n, ok := node.(unnamed); ok {
		return n.handle.Reopen(flags)
	}
	switch kind {
	case unix.S_IFREG:
		content, err := node.(Regular).Open(flags)
		if err != nil {
			return nil, err
		}
		h := newRegularFile(content, holdName(at), flags)
		if flags&unix.O_TRUNC != 0 {
			h.File.(*RegularFile).notify(unix.IN_MODIFY)
		}
		return h, nil
	case unix.S_IFDIR:
		if flags&(unix.O_ACCMODE|unix.O_CREAT|unix.O_TRUNC) != 0 {
			return nil, unix.EISDIR
		}
		listing, err := node.(Dir).OpenDir()
		if err != nil {
			return nil, err
		}
		f.notify(unix.IN_OPEN)
		return file.NewHandle(&DirFile{origin: origin{node, at}, listing: listing}, flags), nil
	case unix.S_IFLNK:
		return nil, unix.ELOOP
	}
	special, ok := node.(Special)
	if !ok {
		return nil, unix.ENXIO
	}
	opened, err := openSpecial(special, at, flags)
	if err != nil {
		return nil, err
	}
	f.notify(unix.IN_OPEN)
	return file.NewHandle(opened, flags), nil
}

// An origin is the node of an open file, and where that was found.
type origin struct {
	node Node
	at   place
}

func (o *origin) found() Found               { return Found{o.node, o.at} }
func (o *origin) Stat() (unix.Stat_t, error) { return o.node.Stat() }

// named is a file.File that was opened by a path.
type named interface{ found() Found }

// Behind returns the node behind a handle.
func Behind(h *file.Handle) Found {
	if f, ok := h.File.(named); ok {
		return f.found()
	}
	return Found{Node: unnamed{h}}
}

// An unnamed is the node of a pipe, a socket or the console.
type unnamed struct{ handle *file.Handle }

func (n unnamed) Stat() (unix.Stat_t, error)   { return n.handle.File.Stat() }
func (unnamed) Change(Change) error            { return unix.EINVAL }
func (unnamed) StatFS() (unix.Statfs_t, error) { return pseudoFS(unix.ANON_INODE_FS_MAGIC), nil }

func (n unnamed) Kind() uint32 {
	// Callers assert Dir, Regular or Symlink by the kind, and this node is none of them.
	if st, _ := n.Stat(); st.Mode&unix.S_IFMT == unix.S_IFSOCK || st.Mode&unix.S_IFMT == unix.S_IFIFO {
		return st.Mode & unix.S_IFMT
	}
	return unix.S_IFCHR
}

func pseudoFS(magic int64) unix.Statfs_t {
	return unix.Statfs_t{Type: magic, Bsize: PageSize, Frsize: PageSize, Namelen: MaxName}
}

// A pathFile was opened with O_PATH, only to stand for its node.
type pathFile struct{ origin }

func (*pathFile) Read([]byte) (int, error)  { return 0, unix.EBADF }
func (*pathFile) Write([]byte) (int, error) { return 0, unix.EBADF }
func (*pathFile) Close() error              { return nil }
