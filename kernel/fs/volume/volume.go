//go:build linux

// Package volume is a directory of the host, reached by 9P2000.L.
//
// A write is in the host's hands when it returns, and on its disk after fsync. Only
// a file that is mapped is cached; for any other, a change on the host shows at
// once. The server is sent only plain names, one directory at a time: ".." and
// symbolic links are resolved by package fs, within the guest's tree.
//
// The client is our own. github.com/hugelgupf/p9 imports os, net and log, which
// would put a TCP stack in every image, and wants a byte stream where virtio
// carries whole messages.
//
// This package is not part of Yolk's API, and may change in any release.
package volume

import (
	"slices"
	"sync"

	"github.com/yolk-go/yolk/kernel/fs"
	"golang.org/x/sys/unix"
)

// Lock order: names, appending, caching, then package cache's.
type volume struct {
	*client
	device   uint64
	readOnly bool

	// names is held for reading from making a path until its last use, and for
	// writing to rename or remove. It guards the parent and name of each node.
	names sync.RWMutex
	// dirsMu guards every dir's subdirs, for those who hold names for reading.
	dirsMu sync.Mutex

	appending sync.Mutex // from finding the end of a file to writing there

	// caching is held for reading during I/O, and for writing to change mapped.
	caching sync.RWMutex
	mapped  map[uint64]*mappedFile // by inode
}

// Mount shows the server's directory at a path of the tree. It is the server
// that enforces readOnly.
func Mount(tree *fs.Tree, path string, transport Transport, maxMessage int, readOnly bool) error {
	c, err := dial(transport, maxMessage)
	if err != nil {
		return err
	}
	v := &volume{client: c, device: fs.NewDevice(), readOnly: readOnly, mapped: map[uint64]*mappedFile{}}
	return tree.MountAs(path, &dir{node: node{volume: v, qid: qid{kind: unix.S_IFDIR}}}, fs.MountInfo{Source: "host", Type: "9p"})
}

// A node is a file known by its name. It holds nothing open on the server.
type node struct {
	*volume
	qid    qid
	parent *dir   // nil at the root
	name   string // empty for a directory that was removed
}

func (n *node) Kind() uint32 { return n.qid.kind }

// reach returns a new fid for the node, or for names below it. The caller
// holds names.
func (n *node) reach(below ...string) (fid, qid, error) {
	var path []string
	for ; n.parent != nil; n = &n.parent.node {
		if n.name == "" {
			return 0, qid{}, unix.ENOENT
		}
		path = append(path, n.name)
	}
	slices.Reverse(path)
	return n.walk(append(path, below...))
}

// visit lends use a fid for the node. The caller holds names.
func (n *node) visit(use func(fid) error) error {
	f, _, err := n.reach()
	if err != nil {
		return err
	}
	defer n.clunk(f)
	return use(f)
}

// with is visit for a caller that holds nothing.
func (n *node) with(use func(fid) error) error {
	n.names.RLock()
	defer n.names.RUnlock()
	return n.visit(use)
}

func (n *node) Stat() (st unix.Stat_t, err error) {
	err = n.with(func(f fid) error {
		st, err = n.getattr(f)
		return err
	})
	return st, err
}

func (n *node) Change(c fs.Change) error {
	return n.with(func(f fid) error { return n.setattr(f, n.qid.inode, c) })
}

func (v *volume) getattr(f fid) (st unix.Stat_t, err error) {
	const basicFields = 0x7ff
	err = v.request(tgetattr).fid(f).u64(basicFields).send(smallReply, func(r *reply) {
		r.u64() // the fields that are valid
		st.Dev, st.Ino = v.device, r.qid().inode
		st.Mode, st.Uid, st.Gid = r.u32(), r.u32(), r.u32()
		fs.Assign(&st.Nlink, r.u64())
		st.Rdev, st.Size = r.u64(), int64(r.u64())
		fs.Assign(&st.Blksize, r.u64())
		st.Blocks = int64(r.u64())
		st.Atim, st.Mtim, st.Ctim = r.time(), r.time(), r.time()
		r.broken = r.broken || st.Size < 0
	})
	return st, err
}

// setattrBits are the bits of Tsetattr for each attribute. A time has two: to
// change it, and to use the value given.
var setattrBits = [...]struct {
	attribute fs.Attributes
	bits      uint32
}{
	{fs.SetMode, 0x1}, {fs.SetUID, 0x2}, {fs.SetGID, 0x4}, {fs.SetSize, 0x8},
	{fs.SetAtime, 0x10 | 0x80}, {fs.SetMtime, 0x20 | 0x100},
}

func (v *volume) setattr(f fid, inode uint64, c fs.Change) error {
	var valid uint32
	for _, b := range setattrBits {
		if c.Set&b.attribute != 0 {
			valid |= b.bits
		}
	}
	send := func() error {
		return v.request(tsetattr).fid(f).u32(valid).u32(c.Mode).u32(c.UID).u32(c.GID).
			u64(uint64(c.Size)).time(c.Atime).time(c.Mtime).do()
	}
	if c.Set&fs.SetSize != 0 {
		return v.truncate(inode, c.Size, send)
	}
	return send()
}

func (v *volume) StatFS() (st unix.Statfs_t, err error) {
	err = v.request(tstatfs).fid(rootFid).send(smallReply, func(r *reply) {
		r.u32() // the type of the host's file system
		st.Type, st.Bsize = unix.V9FS_MAGIC, int64(r.u32())
		st.Blocks, st.Bfree, st.Bavail, st.Files, st.Ffree = r.u64(), r.u64(), r.u64(), r.u64(), r.u64()
		st.Frsize, st.Namelen = st.Bsize, fs.MaxName
	})
	if v.readOnly {
		st.Flags = unix.ST_RDONLY
	}
	return st, err
}

type symlink struct{ node }

func (l *symlink) Target() (target string, err error) {
	err = l.with(func(f fid) error {
		return l.request(treadlink).fid(f).send(minMessage, func(r *reply) { target = r.str() })
	})
	return target, err
}
