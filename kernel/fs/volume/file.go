//go:build linux

package volume

import (
	"sync"
	"sync/atomic"

	"github.com/yolk-go/yolk/kernel/fs"
	"golang.org/x/sys/unix"
)

// openFlags go to the server. 9P2000.L gives them Linux's values.
const openFlags = unix.O_ACCMODE | unix.O_TRUNC | unix.O_DSYNC | unix.O_SYNC

// An openFid is a fid that may be closed while it is in use. It is clunked by
// its last user, so that its number cannot come to mean another file meanwhile.
type openFid struct {
	*volume
	number fid
	users  atomic.Int32 // the descriptor, a mapped file and each request
}

func (v *volume) keepOpen(f fid) *openFid {
	o := &openFid{volume: v, number: f}
	o.users.Store(1)
	return o
}

// hold adds a user, who must call Close.
func (o *openFid) hold() error {
	for {
		n := o.users.Load()
		if n == 0 {
			return unix.EBADF
		}
		if o.users.CompareAndSwap(n, n+1) {
			return nil
		}
	}
}

func (o *openFid) Close() error {
	if o.users.Add(-1) > 0 {
		return nil
	}
	return o.clunk(o.number)
}

func (o *openFid) use(do func(fid) error) error {
	if err := o.hold(); err != nil {
		return err
	}
	defer o.Close()
	return do(o.number)
}

func (o *openFid) Sync() error {
	return o.use(func(f fid) error { return o.request(tfsync).fid(f).u32(0).do() })
}

type regular struct{ node }

func (n *regular) Open(flags int) (fs.Content, error) {
	n.names.RLock()
	defer n.names.RUnlock()
	f, q, err := n.reach()
	if err != nil {
		return nil, err
	}
	return n.open(f, q.inode, flags)
}

// open opens the file of a fid, and takes the fid over.
func (v *volume) open(f fid, inode uint64, flags int) (fs.Content, error) {
	send := func() error { return v.request(tlopen).fid(f).u32(uint32(flags & openFlags)).do() }
	if flags&unix.O_TRUNC != 0 {
		return v.opened(f, v.truncate(inode, 0, send))
	}
	return v.opened(f, send())
}

// opened takes over a fid after a request to open it, which ended in err.
func (v *volume) opened(f fid, err error) (fs.Content, error) {
	var st unix.Stat_t
	if err == nil {
		st, err = v.getattr(f)
	}
	if err != nil {
		v.clunk(f)
		return nil, err
	}
	return &content{openFid: v.keepOpen(f), inode: st.Ino, lastStat: st}, nil
}

// A content is an open file.
//
// QEMU reads and writes it by descriptor, but for other requests may find it by
// name; which ones depends on the release. So once the name is gone or is another
// file's, it may be described from memory, and changing it may fail.
type content struct {
	*openFid
	inode uint64

	statMu   sync.Mutex
	lastStat unix.Stat_t
}

// size returns the file's size on the host, or 0 if that is unknown.
func (c *content) size() int64 {
	st, _ := c.Stat()
	return st.Size
}

func (c *content) Kind() uint32 { return unix.S_IFREG }

func isGone(err error) bool { return err == unix.ENOENT || err == unix.ENOTDIR }

func (c *content) Stat() (st unix.Stat_t, err error) {
	err = c.use(func(f fid) error {
		st, err = c.getattr(f)
		return err
	})
	c.statMu.Lock()
	defer c.statMu.Unlock()
	switch {
	case isGone(err) || err == nil && st.Ino != c.inode:
		c.lastStat.Nlink = 0
	case err != nil:
		return st, err
	default:
		c.lastStat = st
	}
	return c.lastStat, nil
}

// byName lends out the file's fid for a request that the server may carry out
// by name, unless the name is now another file's. The caller holds names.
func (c *content) byName(do func(fid) error) error {
	return c.use(func(f fid) error {
		// A fid that is not open is always looked up by name.
		named, err := c.clone(f)
		if err == nil {
			var st unix.Stat_t
			st, err = c.getattr(named)
			if c.clunk(named); err == nil && st.Ino != c.inode {
				return unix.ESTALE
			}
		}
		if err != nil && !isGone(err) {
			return err
		}
		return do(f)
	})
}

func (c *content) Change(change fs.Change) error {
	c.names.RLock()
	defer c.names.RUnlock()
	return c.byName(func(f fid) error { return c.setattr(f, c.inode, change) })
}

// Open opens the file anew, as through /proc/self/fd.
func (c *content) Open(flags int) (again fs.Content, err error) {
	c.names.RLock()
	defer c.names.RUnlock()
	err = c.byName(func(f fid) error {
		if f, err = c.clone(f); err == nil {
			again, err = c.open(f, c.inode, flags)
		}
		return err
	})
	return again, err
}

func (c *content) ReadAt(p []byte, offset int64) (int, error) {
	c.caching.RLock()
	defer c.caching.RUnlock()
	if m := c.mapped[c.inode]; m != nil {
		if offset+int64(len(p)) > m.pages.Size() {
			m.pages.Grow(c.size)
		}
		return m.pages.ReadAt(p, offset)
	}
	return c.read(p, offset)
}

func (c *content) read(p []byte, offset int64) (int, error) {
	return c.inParts(p, func(f fid, part []byte, done int) (n int, err error) {
		m := c.request(tread).fid(f).u64(uint64(offset) + uint64(done)).u32(uint32(len(part)))
		err = m.send(len(part)+ioOverhead, func(r *reply) {
			data := r.data()
			r.broken = r.broken || len(data) > len(part)
			n = copy(part, data)
		})
		return n, err
	})
}

// A direct writes to the host, past the cache.
type direct struct{ *content }

func (c direct) WriteAt(p []byte, offset int64) (int, error) {
	return c.inParts(p, func(f fid, part []byte, done int) (int, error) {
		n, err := c.writeOnce(f, part, offset+int64(done))
		if !isFull(err) {
			return n, err
		}
		// QEMU reports only the error when the host took some of the bytes. Writing
		// the same ones again in ever smaller pieces finds how many.
		for piece := len(part) / 2; piece > 0 && n < len(part); {
			stored, refused := c.writeOnce(f, part[n:min(n+piece, len(part))], offset+int64(done+n))
			if n += stored; refused != nil {
				piece /= 2
			}
		}
		if n == 0 {
			return 0, err
		}
		return n, nil
	})
}

func isFull(err error) bool { return err == unix.ENOSPC || err == unix.EDQUOT || err == unix.EFBIG }

func (c *content) writeOnce(f fid, p []byte, offset int64) (n int, err error) {
	err = c.request(twrite).fid(f).u64(uint64(offset)).data(p).send(smallReply, func(r *reply) {
		n = int(r.u32())
		r.broken = r.broken || n == 0 || n > len(p)
	})
	if err != nil {
		return 0, err
	}
	return n, nil
}

// inParts moves p a message at a time, until one is short. It reports an error
// only if nothing was moved.
func (c *content) inParts(p []byte, move func(f fid, part []byte, done int) (int, error)) (done int, err error) {
	err = c.use(func(f fid) error {
		for done < len(p) {
			part := p[done:min(len(p), done+c.maxData)]
			n, err := move(f, part, done)
			if err != nil {
				return err
			}
			if done += n; n < len(part) {
				break
			}
		}
		return nil
	})
	if done > 0 {
		return done, nil
	}
	return 0, err
}

func (c *content) WriteAt(p []byte, offset int64) (n int, end int64, err error) {
	if offset == fs.AtEnd {
		c.appending.Lock()
		defer c.appending.Unlock()
		st, err := c.Stat()
		if err != nil {
			return 0, 0, err
		}
		offset = st.Size
	}
	c.caching.RLock()
	defer c.caching.RUnlock()
	if m := c.mapped[c.inode]; m != nil {
		n, err = m.pages.WriteThrough(direct{c}, p, offset)
	} else {
		n, err = direct{c}.WriteAt(p, offset)
	}
	if err != nil {
		return 0, 0, err
	}
	end = offset + int64(n)
	c.statMu.Lock()
	defer c.statMu.Unlock()
	c.lastStat.Size = max(c.lastStat.Size, end)
	return n, end, nil
}

// Allocate has no request in the protocol.
func (c *content) Allocate(int, int64, int64) error { return unix.EOPNOTSUPP }

func (c *content) Sync() error {
	if err := c.flush(); err != nil {
		return err
	}
	return c.openFid.Sync()
}
