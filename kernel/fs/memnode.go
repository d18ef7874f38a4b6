//go:build linux

package fs

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/fs/cache"
	"golang.org/x/sys/unix"
)

// A store is one in-memory file system. Its nodes and small files are ordinary heap
// objects, and other files are in the page cache.
//
// Lock order: store.names, then inode.mu, of which one is held at a time.
type store struct {
	*cache.Quota
	device    uint64
	magic     int64 // its type, for statfs
	lastInode atomic.Uint64
	names     sync.RWMutex // guards the entries and parent of every directory
}

const (
	// What a node and a name take of the heap, roughly.
	nodeCost  = 256
	entryCost = 128
)

// isFixed reports whether the store is /proc or /sys, where the program changes nothing.
func (s *store) isFixed() bool { return s.magic != unix.TMPFS_MAGIC }

// charge takes bytes of the store's capacity.
func (s *store) charge(bytes int64) error {
	if !s.Charge(bytes) {
		return unix.ENOSPC
	}
	return nil
}

// An inode is what all kinds of node in a store share.
type inode struct {
	store  *store
	number uint64
	kind   uint32

	mu                  sync.Mutex
	permissions         uint32
	uid, gid            uint32
	links               int
	opens               int // of a regular file, with its mappings
	atime, mtime, ctime unix.Timespec
}

// A memNode is a node in a store.
type memNode interface {
	Node
	base() *inode
	// release returns the space of a node that has no name and is not open.
	// The caller holds inode.mu.
	release()
}

func now() unix.Timespec {
	t := time.Now()
	return unix.Timespec{Sec: t.Unix(), Nsec: int64(t.Nanosecond())}
}

func (n *inode) init(s *store, mode uint32) {
	n.store, n.number = s, s.lastInode.Add(1)
	n.kind, n.permissions = mode&unix.S_IFMT, mode&0o7777
	n.ctime = now()
	n.atime, n.mtime = n.ctime, n.ctime
}

func (n *inode) base() *inode { return n }
func (n *inode) Kind() uint32 { return n.kind }
func (n *inode) release()     { n.store.Refund(nodeCost) }

func (n *inode) Stat() (unix.Stat_t, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.stat(), nil
}

func (n *inode) stat() unix.Stat_t {
	st := unix.Stat_t{
		Dev: n.store.device, Ino: n.number, Mode: n.kind | n.permissions,
		Uid: n.uid, Gid: n.gid, Blksize: PageSize,
		Atim: n.atime, Mtim: n.mtime, Ctim: n.ctime,
	}
	Assign(&st.Nlink, uint64(n.links))
	return st
}

func (n *inode) Change(c Change) error {
	if c.Set&SetSize != 0 {
		return unix.EINVAL
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.change(c)
	return nil
}

func (n *inode) change(c Change) {
	n.ctime = now()
	if c.Set&Chown != 0 && n.kind != unix.S_IFDIR {
		// A new owner does not inherit the old one's privilege.
		if n.permissions &^= unix.S_ISUID; n.permissions&unix.S_IXGRP != 0 {
			n.permissions &^= unix.S_ISGID
		}
	}
	if c.Set&SetMode != 0 {
		n.permissions = c.Mode & 0o7777
	}
	if c.Set&SetUID != 0 {
		n.uid = c.UID
	}
	if c.Set&SetGID != 0 {
		n.gid = c.GID
	}
	if c.Set&SetSize != 0 {
		n.mtime = n.ctime
	}
	if c.Set&SetAtime != 0 {
		n.atime = c.Atime
	}
	if c.Set&SetMtime != 0 {
		n.mtime = c.Mtime
	}
}

// accessed notes a read, if it is the first since a change: Linux's relatime.
func (n *inode) accessed() {
	if n.atime.Nano() <= n.ctime.Nano() {
		n.atime = now()
	}
}

func (n *inode) StatFS() (unix.Statfs_t, error) {
	st := pseudoFS(n.store.magic)
	if n.store.isFixed() {
		st.Flags = unix.ST_RDONLY
		return st, nil
	}
	total := uint64(n.store.Capacity)
	free := uint64(max(0, n.store.Capacity-n.store.Used.Load()))
	st.Blocks, st.Bfree, st.Bavail = total/PageSize, free/PageSize, free/PageSize
	st.Files, st.Ffree = total/(nodeCost+entryCost), free/(nodeCost+entryCost)
	return st, nil
}

// addLinks changes a node's count of names at the given time.
func addLinks(node memNode, delta int, when unix.Timespec) {
	n := node.base()
	n.mu.Lock()
	defer n.mu.Unlock()
	n.links += delta
	n.ctime = when
	if n.links == 0 && n.opens == 0 {
		node.release()
	}
}

// A memSymlink is a symbolic link in a store.
type memSymlink struct {
	inode
	target   string
	generate func() string // gives the target, if not nil
}

func (l *memSymlink) Target() (string, error) {
	if l.generate != nil {
		return l.generate(), nil
	}
	return l.target, nil
}

func (l *memSymlink) release() { l.store.Refund(nodeCost + int64(len(l.target))) }

func (l *memSymlink) Stat() (unix.Stat_t, error) {
	st, err := l.inode.Stat()
	st.Size = int64(len(l.target))
	return st, err
}

// A memSpecial is a FIFO, a socket or a device in a store.
type memSpecial struct {
	inode
	pipe     *file.Pipe
	endpoint any
	device   uint64
}

func (s *memSpecial) Stat() (unix.Stat_t, error) {
	st, err := s.inode.Stat()
	st.Rdev = s.device
	return st, err
}

func (s *memSpecial) Pipe() *file.Pipe { return s.pipe }
func (s *memSpecial) Endpoint() any    { return s.endpoint }

// newNode makes a node, other than a regular file, that has no name yet.
func (s *store) newNode(spec Spec) (memNode, error) {
	var node memNode
	switch spec.Mode & unix.S_IFMT {
	case unix.S_IFDIR:
		node = &memDir{}
	case unix.S_IFLNK:
		node = &memSymlink{target: spec.Target}
	case unix.S_IFIFO:
		node = &memSpecial{pipe: file.NewPipe()}
	case unix.S_IFSOCK:
		node = &memSpecial{endpoint: spec.Endpoint}
	default:
		node = &memSpecial{device: spec.Device}
	}
	node.base().init(s, spec.Mode)
	return node, s.charge(nodeCost + int64(len(spec.Target)))
}
