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

func (l descriptorLink) destination() Found { return Behind(l.handle) }

func (l descriptorLink) Target() (string, error) {
	found := Behind(l.handle)
	if _, ok := found.Node.(unnamed); ok {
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
	return l.tree.pathOfOpen(l.handle.File.(named))
}

func (t *Tree) pathOfOpen(f named) (string, error) {
	found := f.found()
	if found.Node.Kind() == unix.S_IFDIR {
		return t.PathOf(found.Node.(Dir))
	}
	dir, err := t.PathOf(found.at.dir)
	if dir == "/" {
		dir = ""
	}
	if f, ok := f.(*RegularFile); ok && f.name.isRemoved() {
		found.at.name += " (deleted)"
	}
	return dir + "/" + found.at.name, err
}

// Path returns the file's path, as /proc gives it.
func (f *RegularFile) Path() string {
	path, _ := Root().pathOfOpen(f)
	return path
}
