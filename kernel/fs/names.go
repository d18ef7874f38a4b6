//go:build linux

package fs

import (
	"strings"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// The calls that add and remove names. Each makes the checks that depend only
// on the path, in Linux's order, leaves the rest to the directory, and tells
// inotify.

// flippedUmask is the umask XOR its first value, so that zero is right.
var flippedUmask atomic.Uint32

const firstUmask = 0o022

// SetUmask sets the permissions that new files go without, and returns the
// last setting. It is safe in interrupt context.
func SetUmask(mask uint32) uint32 { return flippedUmask.Swap(mask&0o777^firstUmask) ^ firstUmask }

func applyUmask(mode uint32) uint32 { return mode &^ (flippedUmask.Load() ^ firstUmask) }

// locateNew returns the place for a new name.
func (t *Tree) locateNew(path Path, isDir bool) (place, error) {
	at, err := t.locate(path)
	switch {
	case err != nil:
		return at, err
	case at.special():
		return at, unix.EEXIST
	case at.slash && !isDir:
		if _, err = at.dir.Lookup(at.name); err == nil {
			err = unix.EEXIST
		}
	}
	return at, err
}

// Make makes a node.
func (t *Tree) Make(path Path, spec Spec) error {
	kind := spec.Mode & unix.S_IFMT
	at, err := t.locateNew(path, kind == unix.S_IFDIR)
	if err != nil {
		return err
	}
	if kind != unix.S_IFLNK {
		spec.Mode = applyUmask(spec.Mode)
	}
	var content Content
	if kind != unix.S_IFREG {
		err = at.dir.Make(at.name, spec)
	} else if content, err = at.dir.Create(at.name, spec.Mode&^unix.S_IFMT, unix.O_WRONLY); err == nil {
		err = content.Close()
	}
	if err == nil {
		notifyEntry(at, unix.IN_CREATE|dirFlag(kind == unix.S_IFDIR), 0)
	}
	return err
}

// MakeAll returns the directory at an absolute path, making what is missing.
func (t *Tree) MakeAll(path string) (Dir, error) {
	dir := t.root
	for name := range strings.SplitSeq(path, "/") {
		if name == "" {
			continue
		}
		node, err := t.Find(Path{dir, name + "/"}, true)
		if err == unix.ENOENT {
			if err = dir.Make(name, Spec{Mode: unix.S_IFDIR | 0o755}); err == nil {
				node, err = dir.Lookup(name)
			}
		}
		if err != nil {
			return nil, err
		}
		dir = node.(Dir)
	}
	return dir, nil
}

// Link gives a node another name.
func (t *Tree) Link(node Node, path Path) error {
	at, err := t.locateNew(path, false)
	if err != nil {
		return err
	}
	if err := at.dir.Link(at.name, node); err != nil {
		return err
	}
	publish(subjectOf(node), event{mask: unix.IN_ATTRIB}, false)
	notifyEntry(at, unix.IN_CREATE, 0)
	return nil
}

// Unlink removes a name that is not a directory's.
func (t *Tree) Unlink(path Path) error {
	at, err := t.locate(path)
	switch {
	case err != nil:
		return err
	case at.special():
		return unix.EISDIR
	case at.slash:
		if err := at.mustBeDir(); err != nil {
			return err
		}
		return unix.EISDIR
	}
	return at.remove(false)
}

func (p place) remove(isDir bool) error {
	old := occupantOf(p)
	if err := p.dir.Remove(p.name, isDir); err != nil {
		return err
	}
	if !isDir {
		old.notify(unix.IN_ATTRIB)
	}
	old.lostName(removeName(p))
	notifyEntry(p, unix.IN_DELETE|dirFlag(isDir), 0)
	return nil
}

// mustBeDir checks that there is a directory, and no link to one, at a place.
func (p place) mustBeDir() error {
	node, err := p.dir.Lookup(p.name)
	if err == nil && node.Kind() != unix.S_IFDIR {
		return unix.ENOTDIR
	}
	return err
}

// RemoveDir removes an empty directory.
func (t *Tree) RemoveDir(path Path) error {
	at, err := t.locate(path)
	switch {
	case err != nil:
		return err
	case at.name == ".":
		return unix.EINVAL
	case at.name == "..":
		return unix.ENOTEMPTY
	case at.name == "/" || t.isMountPoint(at):
		return unix.EBUSY
	}
	return at.remove(true)
}

// Rename moves a name, with the flags of renameat2.
func (t *Tree) Rename(oldPath, newPath Path, flags int) error {
	if flags != 0 && flags != unix.RENAME_NOREPLACE && flags != unix.RENAME_EXCHANGE {
		return unix.EINVAL
	}
	from, err := t.locate(oldPath)
	if err != nil {
		return err
	}
	to, err := t.locate(newPath)
	switch {
	case err != nil:
		return err
	case !from.special() && to.special() && flags == unix.RENAME_NOREPLACE:
		return unix.EEXIST
	case from.special() || to.special() || t.isMountPoint(from) || t.isMountPoint(to):
		return unix.EBUSY
	case from.slash || to.slash:
		if err := checkSlashes(from, to, flags); err != nil {
			return err
		}
	}
	source, target := occupantOf(from), occupantOf(to)
	err = from.dir.Rename(from.name, to.dir, to.name, flags)
	if err != nil || from.key() == to.key() || source.subject != nil && source.subject == target.subject {
		return err
	}
	exchange := flags == unix.RENAME_EXCHANGE
	targetIsOpen := moveName(from, to, exchange)
	if source.moved(from, to); exchange {
		source.notify(unix.IN_MOVE_SELF)
		target.moved(to, from)
		target.notify(unix.IN_MOVE_SELF)
	} else {
		target.notify(unix.IN_ATTRIB | target.dirFlag)
		source.notify(unix.IN_MOVE_SELF)
		target.lostName(targetIsOpen)
	}
	return nil
}

// checkSlashes sees that a rename gives trailing slashes only to directories.
func checkSlashes(from, to place, flags int) error {
	source := from.mustBeDir()
	if source != nil && source != unix.ENOTDIR {
		return source
	}
	target := to.mustBeDir()
	switch {
	case flags == unix.RENAME_NOREPLACE && target != unix.ENOENT:
		return unix.EEXIST
	case flags != unix.RENAME_EXCHANGE:
		return source
	case target == unix.ENOENT || to.slash && target != nil:
		return target
	case from.slash:
		return source
	}
	return nil
}

// Bind makes a socket file that stands for an endpoint.
func Bind(path string, endpoint any) error {
	err := Root().Make(Path{Name: path}, Spec{Mode: unix.S_IFSOCK | 0o777, Endpoint: endpoint})
	if err == unix.EEXIST {
		return unix.EADDRINUSE
	}
	return err
}

// Endpoint returns what Bind put at a path.
func Endpoint(path string) (any, error) {
	node, err := Root().Find(Path{Name: path}, true)
	if err != nil {
		return nil, err
	}
	if s, ok := node.(Special); ok && s.Endpoint() != nil {
		return s.Endpoint(), nil
	}
	return nil, unix.ECONNREFUSED
}
