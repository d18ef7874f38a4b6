//go:build linux

package fs

import (
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// Where inotify's events come from. They are raised here, above the file systems,
// so each has them without doing anything. With no watch, each costs one load.

// A subject is what is watched: a Dir, or another node's identity. Finding that
// takes round trips on a volume, so it is nil unless such a node is watched.
type subject any

func subjectOf(node Node) subject {
	if node.Kind() == unix.S_IFDIR {
		return node
	}
	if watches.ofFiles.Load() > 0 {
		if st, err := node.Stat(); err == nil {
			return identity{st.Dev, st.Ino}
		}
	}
	return nil
}

func watching() bool { return watches.all.Load() > 0 }

func dirFlag(isDir bool) uint32 {
	if isDir {
		return unix.IN_ISDIR
	}
	return 0
}

// notifyEntry reports a change to a name.
func notifyEntry(at place, mask, cookie uint32) {
	if watching() {
		publish(at.dir, event{mask: mask, cookie: cookie, name: at.name}, false)
	}
}

// notify reports a use of the node, to its own watches and its directory's.
func (f Found) notify(mask uint32) {
	if !watching() {
		return
	}
	if f.Node.Kind() == unix.S_IFDIR {
		mask |= unix.IN_ISDIR
		f.at.dir, f.at.name = f.Node.(Dir).Parent()
	}
	if f.at.dir != nil && f.at.name != "" {
		notifyEntry(f.at, mask, 0)
	}
	publish(subjectOf(f.Node), event{mask: mask}, false)
}

func (f *RegularFile) notify(mask uint32) {
	if !watching() {
		return
	}
	at, removed := f.name.place(), f.name.isRemoved()
	publish(at.dir, event{mask: mask, name: at.name}, removed)
	if f.id.Load() == nil {
		if id, ok := subjectOf(f.Content).(identity); ok {
			f.id.Store(&id)
		}
	}
	if id := f.id.Load(); id != nil {
		publish(*id, event{mask: mask}, removed)
	}
}

// Change changes the node's attributes.
func (f Found) Change(c Change) error {
	if isFixed(f.Node) {
		return unix.EROFS
	}
	if err := f.Node.Change(c); err != nil {
		return err
	}
	switch c.Set &^ Chown {
	case 0:
	case SetSize, SetMtime:
		f.notify(unix.IN_MODIFY)
	case SetAtime:
		f.notify(unix.IN_ACCESS)
	default:
		f.notify(unix.IN_ATTRIB)
	}
	return nil
}

// notifyIfGone ends the watches of an open file that has no name left.
func notifyIfGone(c Content) {
	if id := subjectOf(c); id != nil {
		if st, err := c.Stat(); err == nil && st.Nlink == 0 {
			publish(id, event{mask: unix.IN_DELETE_SELF}, false)
		}
	}
}

// An occupant is what had a name before that was removed or moved. It is looked up
// only while something is watched.
type occupant struct {
	subject  subject
	dirFlag  uint32
	lastName bool
}

func occupantOf(at place) (o occupant) {
	if !watching() {
		return o
	}
	node, err := at.dir.Lookup(at.name)
	if err != nil {
		return o
	}
	if node.Kind() == unix.S_IFDIR {
		return occupant{node, unix.IN_ISDIR, true}
	}
	if st, err := node.Stat(); err == nil {
		o = occupant{identity{st.Dev, st.Ino}, 0, st.Nlink == 1}
	}
	return o
}

func (o occupant) notify(mask uint32) { publish(o.subject, event{mask: mask}, false) }

// lostName ends the occupant's watches, unless it has another name or is open.
func (o occupant) lostName(isOpen bool) {
	if o.lastName && !isOpen {
		o.notify(unix.IN_DELETE_SELF)
	}
}

var lastCookie atomic.Uint32

// moved reports the two halves of a move.
func (o occupant) moved(from, to place) {
	cookie := lastCookie.Add(1)
	notifyEntry(from, unix.IN_MOVED_FROM|o.dirFlag, cookie)
	notifyEntry(to, unix.IN_MOVED_TO|o.dirFlag, cookie)
}
