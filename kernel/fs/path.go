//go:build linux

package fs

import (
	"strings"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// A Tree is a root directory, the file systems mounted below it, and a working
// directory.
type Tree struct {
	root   Dir
	cwd    atomic.Pointer[Dir]
	mounts []mount // fixed before the program runs
}

type mount struct {
	point, root Dir
	info        MountInfo
}

// A MountInfo describes a file system to /proc/mounts, which omits it if it has no Type.
type MountInfo struct{ Source, Type string }

// A Mount is a file system in a tree.
type Mount struct {
	MountInfo
	Path string
	Root Dir
}

// A Path is a name, and the directory where it starts if it is relative.
type Path struct {
	From Dir // nil for the working directory
	Name string
}

// A place is a path resolved up to its last name.
type place struct {
	dir   Dir
	name  string // "/" if the path is the root
	slash bool   // a slash follows the name
}

// special reports whether the name is one that no directory holds.
func (p place) special() bool { return p.name == "." || p.name == ".." || p.name == "/" }

// A Found is a node, and where it was found. It has no place if it has no name.
type Found struct {
	Node Node
	at   place
}

// A walk is one resolution of a path.
type walk struct {
	*Tree
	links int // followed so far
}

const maxLinks = 40

// A magicLink is Linux's name for a symbolic link that leads straight to a node,
// which need have no name.
type magicLink interface {
	destination() Found
}

// locate resolves all of a path but its last name.
func (w *walk) locate(path Path) (place, error) {
	dir, rest := path.From, path.Name
	switch {
	case rest == "":
		return place{}, unix.ENOENT
	case len(rest) >= unix.PathMax:
		return place{}, unix.ENAMETOOLONG
	case rest[0] == '/':
		dir = w.root
	case dir == nil:
		dir = w.WorkingDir()
	}
	if rest = skipSlashes(rest); rest == "" {
		return place{dir, "/", true}, nil
	}
	for {
		end := strings.IndexByte(rest, '/')
		if end < 0 {
			return place{dir, rest, false}, nil
		}
		at := place{dir, rest[:end], true}
		if rest = skipSlashes(rest[end:]); rest == "" {
			return at, nil
		}
		found, err := w.find(at, true)
		if err != nil {
			return place{}, err
		}
		dir = found.Node.(Dir)
	}
}

func skipSlashes(s string) string {
	for s != "" && s[0] == '/' {
		s = s[1:]
	}
	return s
}

// find returns the node at a place, and the place of its own name. A trailing slash
// asks for a directory.
func (w *walk) find(at place, follow bool) (found Found, err error) {
	found.at = at
	found.Node, err = w.child(at.dir, at.name)
	if err == nil && (follow || at.slash) && found.Node.Kind() == unix.S_IFLNK {
		found, err = w.follow(at.dir, found.Node)
	}
	if err == nil && at.slash && found.Node.Kind() != unix.S_IFDIR {
		return Found{}, unix.ENOTDIR
	}
	return found, err
}

func (w *walk) follow(dir Dir, link Node) (Found, error) {
	if s, ok := link.(magicLink); ok {
		return s.destination(), nil
	}
	at, err := w.locateTarget(dir, link)
	if err != nil {
		return Found{}, err
	}
	return w.find(at, true)
}

// locateTarget returns the place to which a symbolic link in dir points.
func (w *walk) locateTarget(dir Dir, link Node) (place, error) {
	if w.links++; w.links > maxLinks {
		return place{}, unix.ELOOP
	}
	target, err := link.(Symlink).Target()
	if err != nil {
		return place{}, err
	}
	return w.locate(Path{dir, target})
}

// child looks one name up, and crosses into and out of mounts.
func (t *Tree) child(dir Dir, name string) (Node, error) {
	switch {
	case name == "." || name == "/":
		return dir, nil
	case name == "..":
		if parent, _ := t.uncover(dir).Parent(); parent != nil {
			return t.cover(parent), nil
		}
		return dir, nil
	case len(name) > MaxName:
		return nil, unix.ENAMETOOLONG
	}
	node, err := dir.Lookup(name)
	if err != nil {
		return nil, err
	}
	return t.cover(node), nil
}

// cover returns the root of what is mounted on a node, or else the node.
func (t *Tree) cover(node Node) Node {
	for _, m := range t.mounts {
		if node == m.point {
			node = m.root
		}
	}
	return node
}

// uncover undoes cover.
func (t *Tree) uncover(dir Dir) Dir {
	for i := len(t.mounts) - 1; i >= 0; i-- {
		if dir == t.mounts[i].root {
			dir = t.mounts[i].point
		}
	}
	return dir
}

// isMountPoint reports whether something is mounted at a place.
func (t *Tree) isMountPoint(at place) bool {
	for _, m := range t.mounts {
		if dir, name := m.point.Parent(); dir == at.dir && name == at.name {
			return true
		}
	}
	return false
}

// locate returns the place of a name that is to be added or removed.
func (t *Tree) locate(path Path) (place, error) {
	w := walk{Tree: t}
	at, err := w.locate(path)
	if err == nil && len(at.name) > MaxName {
		err = unix.ENAMETOOLONG
	}
	if err == nil && isFixed(at.dir) {
		err = unix.EROFS
	}
	return at, err
}

// isFixed reports whether a node is in /proc or /sys.
func isFixed(node Node) bool {
	n, ok := node.(memNode)
	return ok && n.base().store.isFixed()
}

// Resolve finds the node at a path. If that is a symbolic link, follow says
// whether to go on to its target.
func (t *Tree) Resolve(path Path, follow bool) (Found, error) {
	w := walk{Tree: t}
	at, err := w.locate(path)
	if err != nil {
		return Found{}, err
	}
	return w.find(at, follow)
}

// Find is Resolve for the node alone.
func (t *Tree) Find(path Path, follow bool) (Node, error) {
	found, err := t.Resolve(path, follow)
	return found.Node, err
}

// MountAs shows a file system at a path, which it makes if need be. It must not
// run at the same time as any other method.
func (t *Tree) MountAs(path string, root Dir, info MountInfo) error {
	point, err := t.MakeAll(path)
	if err != nil {
		return err
	}
	if point == t.root {
		return unix.EBUSY
	}
	t.mounts = append(t.mounts, mount{point, root, info})
	return nil
}

// Mounts lists the tree's file systems, the root first.
func (t *Tree) Mounts() []Mount {
	list := []Mount{{MountInfo{"tmpfs", "tmpfs"}, "/", t.root}}
	for _, m := range t.mounts {
		if path, err := t.PathOf(m.root); err == nil && m.info.Type != "" {
			list = append(list, Mount{m.info, path, m.root})
		}
	}
	return list
}

// WorkingDir returns the directory where relative paths start.
func (t *Tree) WorkingDir() Dir { return *t.cwd.Load() }

// Chdir changes the working directory.
func (t *Tree) Chdir(node Node) error {
	if node.Kind() != unix.S_IFDIR {
		return unix.ENOTDIR
	}
	dir := node.(Dir)
	t.cwd.Store(&dir)
	return nil
}

// PathOf returns the absolute path of a directory.
func (t *Tree) PathOf(dir Dir) (string, error) {
	path := ""
	for {
		parent, name := t.uncover(dir).Parent()
		switch {
		case parent == nil && path == "":
			return "/", nil
		case parent == nil:
			return path, nil
		case name == "":
			return "", unix.ENOENT
		}
		dir, path = parent, "/"+name+path
	}
}
