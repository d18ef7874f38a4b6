//go:build linux

package fs

import (
	"strconv"

	"github.com/yolk-go/yolk/kernel/file"
	"golang.org/x/sys/unix"
)

const procDevice = 2 // st_dev

// A procNode is what the nodes of /proc/self/fd share.
type procNode struct {
	mode  uint32
	inode uint64
}

func (n procNode) Kind() uint32                 { return n.mode & unix.S_IFMT }
func (procNode) Change(Change) error            { return unix.EPERM }
func (procNode) StatFS() (unix.Statfs_t, error) { return pseudoFS(unix.PROC_SUPER_MAGIC), nil }

func (n procNode) Stat() (unix.Stat_t, error) {
	st := file.Anonymous(n.mode, n.inode)
	st.Dev = procDevice
	return st, nil
}

// A descriptorDir is /proc/self/fd, which has a link for each descriptor.
type descriptorDir struct {
	procNode
	tree *Tree
}

func newDescriptorDir(t *Tree) descriptorDir {
	return descriptorDir{procNode{unix.S_IFDIR | 0o500, 1}, t}
}

func (descriptorDir) Parent() (Dir, string)                       { return nil, "" }
func (d descriptorDir) OpenDir() (Listing, error)                 { return d, nil }
func (descriptorDir) Sync() error                                 { return unix.EINVAL }
func (descriptorDir) Close() error                                { return nil }
func (descriptorDir) Create(string, uint32, int) (Content, error) { return nil, unix.ENOENT }
func (descriptorDir) Make(string, Spec) error                     { return unix.ENOENT }
func (descriptorDir) Link(string, Node) error                     { return unix.ENOENT }
func (descriptorDir) Remove(string, bool) error                   { return unix.EPERM }
func (descriptorDir) Rename(string, Dir, string, int) error       { return unix.EPERM }

func (d descriptorDir) Lookup(name string) (Node, error) {
	fd, err := strconv.Atoi(name)
	if err != nil || strconv.Itoa(fd) != name {
		return nil, unix.ENOENT
	}
	h, err := file.Get(fd)
	if err != nil {
		return nil, unix.ENOENT
	}
	return descriptorLink{procNode{unix.S_IFLNK | 0o700, uint64(firstPosition + fd)}, d.tree, h}, nil
}

func (d descriptorDir) List(position int64, emit func(Entry) bool) error {
	if !emitDots(position, d.inode, d.inode, emit) {
		return nil
	}
	for _, fd := range file.Descriptors() {
		at := int64(firstPosition + fd)
		if at >= position && !emit(Entry{strconv.Itoa(fd), uint64(at), unix.S_IFLNK, at + 1}) {
			break
		}
	}
	return nil
}

type descriptorLink struct {
	procNode
	tree   *Tree
	handle *file.Handle
}

func (l descriptorLink) destination() (Node, error) { return NodeOf(l.handle), nil }

// Target gives a directory's present path, and another file's path when opened.
func (l descriptorLink) Target() (string, error) {
	f, ok := l.handle.File.(named)
	if !ok {
		st, err := l.handle.File.Stat()
		switch number := strconv.FormatUint(st.Ino, 10); st.Mode & unix.S_IFMT {
		case unix.S_IFIFO:
			return "pipe:[" + number + "]", err
		case unix.S_IFSOCK:
			return "socket:[" + number + "]", err
		default:
			return "anon_inode:[" + number + "]", err
		}
	}
	return l.tree.pathOf(f.source())
}

func (t *Tree) pathOf(o *origin) (string, error) {
	if o.node.Kind() == unix.S_IFDIR {
		return t.PathOf(o.node.(Dir))
	}
	dir, err := t.PathOf(o.at.dir)
	if dir == "/" {
		dir = ""
	}
	return dir + "/" + o.at.name, err
}

// Name returns the file's path, as /proc gives it.
func (f *RegularFile) Name() string {
	name, _ := Root().pathOf(&f.origin)
	return name
}
