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

type regular struct{ node }

func (n *regular) Open(flags int) (fs.Content, error) {
	n.names.RLock()
	defer n.names.RUnlock()
	f, _, err := n.reach()
	if err != nil {
		return nil, err
	}
	return n.open(f, flags)
}

// open opens the file of a fid, and takes the fid over.
func (v *volume) open(f fid, flags int) (fs.Content, error) {
	c, err := v.opened(f, v.request(tlopen).fid(f).u32(uint32(flags&openFlags)).do())
	if err != nil || flags&unix.O_TRUNC == 0 {
		return c, err
	}
	v.copying.RLock()
	defer v.copying.RUnlock()
	return c, v.resizeMirror(c.(*content).inode, 0)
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
	c := &content{openFid: openFid{volume: v, number: f}, inode: st.Ino, lastStat: st}
	c.users.Store(1)
	return c, nil
}

// A content is an open file.
//
// QEMU reads and writes it by descriptor, but finds it by name for all else. So
// once the name is gone or is another file's, it is described from memory and
// its attributes cannot be changed.
type content struct {
	openFid
	inode uint64
	users atomic.Int32 // the descriptor, and each view

	statMu   sync.Mutex
	lastStat unix.Stat_t
}

func (c *content) Kind() uint32 { return unix.S_IFREG }

// refresh asks the server about the file, or returns ESTALE if it cannot tell.
func (c *content) refresh(f fid) error {
	st, err := c.getattr(f)
	c.statMu.Lock()
	defer c.statMu.Unlock()
	if err == unix.ENOENT || err == unix.ENOTDIR || err == nil && st.Ino != c.inode {
		c.lastStat.Nlink = 0
		return unix.ESTALE
	}
	if err == nil {
		c.lastStat = st
	}
	return err
}

// whileNamed lends out the fid, unless the server would take it for another file.
func (c *content) whileNamed(do func(fid) error) error {
	return c.use(func(f fid) error {
		if err := c.refresh(f); err != nil {
			return err
		}
		return do(f)
	})
}

func (c *content) Stat() (unix.Stat_t, error) {
	if err := c.use(c.refresh); err != nil && err != unix.ESTALE {
		return unix.Stat_t{}, err
	}
	c.statMu.Lock()
	defer c.statMu.Unlock()
	return c.lastStat, nil
}

func (c *content) Change(change fs.Change) error {
	c.names.RLock()
	defer c.names.RUnlock()
	return c.whileNamed(func(f fid) error { return c.setattr(f, c.inode, change) })
}

// Open opens the file anew, as through /proc/self/fd.
func (c *content) Open(flags int) (again fs.Content, err error) {
	c.names.RLock()
	defer c.names.RUnlock()
	err = c.whileNamed(func(f fid) error {
		clone := c.newFid()
		if err := c.request(twalk).fid(f).fid(clone).u16(0).do(); err != nil {
			c.freeFid(clone)
			return err
		}
		again, err = c.open(clone, flags)
		return err
	})
	return again, err
}

func (c *content) ReadAt(p []byte, offset int64) (int, error) {
	c.copying.RLock()
	defer c.copying.RUnlock()
	if m := c.mirrors[c.inode]; m != nil {
		return m.copy.ReadAt(p, offset)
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

func (c *content) write(p []byte, offset int64) (int, error) {
	return c.inParts(p, func(f fid, part []byte, done int) (n int, err error) {
		err = c.request(twrite).fid(f).u64(uint64(offset)+uint64(done)).data(part).send(smallReply, func(r *reply) {
			n = int(r.u32())
			r.broken = r.broken || n == 0 || n > len(part)
		})
		return n, err
	})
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
	c.copying.RLock()
	defer c.copying.RUnlock()
	if m := c.mirrors[c.inode]; m != nil {
		n, err = m.write(c, p, offset)
	} else {
		n, err = c.write(p, offset)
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
func (c *content) Allocate(offset, length int64) error { return unix.EOPNOTSUPP }

func (c *content) Sync() error {
	if err := c.flushViews(); err != nil {
		return err
	}
	return c.openFid.Sync()
}

func (c *content) Close() error {
	if c.users.Add(-1) > 0 {
		return nil
	}
	return c.openFid.Close()
}
