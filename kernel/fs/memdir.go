//go:build linux

package fs

import (
	"cmp"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/yolk-go/yolk/kernel/fs/cache"
	"golang.org/x/sys/unix"
)

// A memDir is a directory in a store. store.names guards its fields.
//
// Each entry gets a higher position than all before it, so a listing can be
// resumed whatever was added or removed meanwhile.
type memDir struct {
	inode
	parent       *memDir
	name         string // empty once removed
	byName       map[string]*memEntry
	inOrder      []*memEntry // by position; may hold removed entries
	lastPosition int64
	promised     []func(add func(Provided))

	incomplete atomic.Bool // something is promised
}

type memEntry struct {
	name     string
	node     memNode // nil once removed
	position int64
}

// Positions 0 and 1 are those of "." and "..".
const firstPosition = 2

func newStore(capacity, magic int64) *memDir {
	root := &memDir{}
	root.init(&store{Quota: &cache.Quota{Capacity: capacity}, device: NewDevice(), magic: magic}, unix.S_IFDIR|0o755)
	root.links = 2
	return root
}

func (d *memDir) removed() bool { return d.parent != nil && d.name == "" }

func (d *memDir) Parent() (Dir, string) {
	d.store.names.RLock()
	defer d.store.names.RUnlock()
	if d.parent == nil {
		return nil, ""
	}
	return d.parent, d.name
}

func (d *memDir) Lookup(name string) (Node, error) {
	d.complete()
	d.store.names.RLock()
	defer d.store.names.RUnlock()
	if e := d.byName[name]; e != nil {
		return e.node, nil
	}
	return nil, unix.ENOENT
}

func (d *memDir) Change(c Change) error {
	if c.Set&SetSize != 0 {
		return unix.EISDIR
	}
	return d.inode.Change(c)
}

func (d *memDir) OpenDir() (Listing, error) { return d, nil }
func (d *memDir) Sync() error               { return nil }
func (d *memDir) Close() error              { return nil }

func (d *memDir) List(position int64, emit func(Entry) bool) error {
	d.complete()
	d.store.names.RLock()
	defer d.store.names.RUnlock()
	if d.removed() {
		return unix.ENOENT
	}
	if !emitDots(position, d.number, cmp.Or(d.parent, d).number, emit) {
		return nil
	}
	i, _ := slices.BinarySearchFunc(d.inOrder, position, func(e *memEntry, position int64) int {
		return cmp.Compare(e.position, position)
	})
	for _, e := range d.inOrder[i:] {
		if e.node != nil && !emit(Entry{e.name, e.node.base().number, e.node.Kind(), e.position + 1}) {
			break
		}
	}
	return nil
}

// emitDots starts a listing, and reports whether to go on.
func emitDots(position int64, self, parent uint64, emit func(Entry) bool) bool {
	return (position > 0 || emit(Entry{".", self, unix.S_IFDIR, 1})) &&
		(position > 1 || emit(Entry{"..", parent, unix.S_IFDIR, firstPosition}))
}

func (d *memDir) Create(name string, mode uint32, _ int) (Content, error) {
	d.complete()
	d.store.names.Lock()
	defer d.store.names.Unlock()
	if err := d.claim(name); err != nil {
		return nil, err
	}
	f, err := d.store.newFile(mode)
	if err != nil {
		d.store.Refund(costOf(name))
		return nil, err
	}
	d.adopt(name, f)
	return f, nil
}

func (d *memDir) CreateUnnamed(mode uint32, flags int) (Content, error) {
	f, err := d.store.newFile(mode)
	if err != nil {
		return nil, err
	}
	f.linkable = flags&unix.O_EXCL == 0
	return f, nil
}

func (d *memDir) Make(name string, spec Spec) error {
	d.complete()
	d.store.names.Lock()
	defer d.store.names.Unlock()
	if err := d.claim(name); err != nil {
		return err
	}
	node, err := d.store.newNode(spec)
	if err != nil {
		d.store.Refund(costOf(name))
		return err
	}
	d.adopt(name, node)
	return nil
}

func costOf(name string) int64 { return entryCost + int64(len(name)) }

// claim checks that a name is free, and pays for it.
func (d *memDir) claim(name string) error {
	switch {
	case d.removed():
		return unix.ENOENT
	case d.byName[name] != nil:
		return unix.EEXIST
	}
	return d.store.charge(costOf(name))
}

// adopt gives a new node, which nobody else can reach yet, its first name.
func (d *memDir) adopt(name string, node memNode) {
	n := node.base()
	if n.links = 1; n.kind == unix.S_IFDIR {
		n.links++ // its own "."
	}
	d.mu.Lock()
	if d.permissions&unix.S_ISGID != 0 {
		if n.gid = d.gid; n.kind == unix.S_IFDIR {
			n.permissions |= unix.S_ISGID
		}
	}
	d.mu.Unlock()
	d.attach(name, node, n.ctime)
}

// attach adds an entry that has been paid for.
func (d *memDir) attach(name string, node memNode, when unix.Timespec) {
	if d.byName == nil {
		d.byName = map[string]*memEntry{}
	}
	// The name is a piece of a path that may be much longer.
	e := &memEntry{strings.Clone(name), node, firstPosition + d.lastPosition}
	d.lastPosition++
	d.byName[e.name] = e
	d.inOrder = append(d.inOrder, e)
	subdirs := 0
	if child, ok := node.(*memDir); ok {
		child.parent, child.name = d, e.name
		subdirs = 1
	}
	d.modified(subdirs, when)
}

// detach undoes attach, and returns the entry's node.
func (d *memDir) detach(e *memEntry, when unix.Timespec) memNode {
	node := e.node
	e.node = nil
	delete(d.byName, e.name)
	for len(d.inOrder) > 0 && d.inOrder[0].node == nil {
		d.inOrder[0], d.inOrder = nil, d.inOrder[1:]
	}
	if len(d.inOrder) > 2*len(d.byName) {
		d.inOrder = slices.DeleteFunc(d.inOrder, func(e *memEntry) bool { return e.node == nil })
	}
	subdirs := 0
	if child, ok := node.(*memDir); ok {
		child.name = ""
		subdirs = -1
	}
	d.modified(subdirs, when)
	return node
}

func (d *memDir) modified(subdirs int, when unix.Timespec) {
	d.mu.Lock()
	d.links += subdirs
	d.mtime, d.ctime = when, when
	d.mu.Unlock()
}

func (d *memDir) Link(name string, node Node) error {
	d.complete()
	d.store.names.Lock()
	defer d.store.names.Unlock()
	if err := d.claim(name); err != nil {
		return err
	}
	when := now()
	if err := d.store.addName(node, when); err != nil {
		d.store.Refund(costOf(name))
		return err
	}
	d.attach(name, node.(memNode), when)
	return nil
}

// addName counts one more name for a node, if it may have one.
func (s *store) addName(node Node, when unix.Timespec) error {
	m, ok := node.(memNode)
	if !ok || m.base().store != s {
		return unix.EXDEV
	}
	n := m.base()
	n.mu.Lock()
	defer n.mu.Unlock()
	f, _ := node.(*memFile)
	switch {
	case n.kind == unix.S_IFDIR:
		return unix.EPERM
	case f != nil && f.linkable && n.opens > 0:
		f.linkable = false
	case n.links == 0:
		return unix.ENOENT
	}
	n.links++
	n.ctime = when
	return nil
}

func (d *memDir) Remove(name string, isDir bool) error {
	d.complete()
	d.store.names.Lock()
	defer d.store.names.Unlock()
	e := d.byName[name]
	if e == nil {
		return unix.ENOENT
	}
	if err := e.removable(isDir); err != nil {
		return err
	}
	d.unlink(e, now())
	return nil
}

func (e *memEntry) removable(asDir bool) error {
	dir, isDir := e.node.(*memDir)
	switch {
	case asDir && !isDir:
		return unix.ENOTDIR
	case isDir && !asDir:
		return unix.EISDIR
	case isDir && (len(dir.byName) > 0 || dir.promised != nil):
		return unix.ENOTEMPTY
	}
	return nil
}

func (d *memDir) unlink(e *memEntry, when unix.Timespec) {
	node, names := d.detach(e, when), 1
	if node.Kind() == unix.S_IFDIR {
		names++ // its own "."
	}
	addLinks(node, -names, when)
	d.store.Refund(costOf(e.name))
}

// descendsFrom reports whether d is node, or is below it.
func (d *memDir) descendsFrom(node memNode) bool {
	for ; d != nil; d = d.parent {
		if d == node {
			return true
		}
	}
	return false
}

func (d *memDir) Rename(name string, toDir Dir, newName string, flags int) error {
	to, ok := toDir.(*memDir)
	if !ok || to.store != d.store {
		return unix.EXDEV
	}
	d.complete()
	to.complete()
	d.store.names.Lock()
	defer d.store.names.Unlock()
	source, target := d.byName[name], to.byName[newName]
	exchange := flags == unix.RENAME_EXCHANGE
	switch {
	case source == nil || to.removed() || exchange && target == nil:
		return unix.ENOENT
	case flags == unix.RENAME_NOREPLACE && target != nil:
		return unix.EEXIST
	case to.descendsFrom(source.node) || exchange && d.descendsFrom(target.node):
		return unix.EINVAL
	case target != nil && d.descendsFrom(target.node):
		return unix.ENOTEMPTY
	case target != nil && target.node == source.node:
		return nil
	}
	when := now()
	if exchange {
		other := to.detach(target, when)
		to.attach(newName, d.detach(source, when), when)
		d.attach(name, other, when)
		return nil
	}
	if target != nil {
		if err := target.removable(source.node.Kind() == unix.S_IFDIR); err != nil {
			return err
		}
		to.unlink(target, when)
	}
	// Renaming works in a full store, even if the new name is longer.
	d.store.Refund(costOf(name) - costOf(newName))
	node := d.detach(source, when)
	to.attach(newName, node, when)
	addLinks(node, 0, when)
	return nil
}
