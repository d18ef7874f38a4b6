//go:build linux

package disk

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/yolk-go/yolk/internal/ext4"
	"github.com/yolk-go/yolk/kernel/fs"
	"github.com/yolk-go/yolk/kernel/fs/cache"
	"golang.org/x/sys/unix"
)

// A shared is what all who open a regular file have in common. It is the backing
// of the file's cached pages.
type shared struct {
	node
	opens int                       // guarded by Disk.mu
	file  atomic.Pointer[ext4.File] // valid while it is open

	// mu is held to change the file, and these.
	mu       sync.Mutex
	pages    atomic.Pointer[cache.File] // nil until the file is read or mapped
	mapping  atomic.Pointer[ext4.Mapping]
	mappings int
}

// A content is one opening of a regular file.
type content struct {
	*shared
	flags int
}

func (n node) open(flags int) (fs.Content, error) {
	if flags&(unix.O_ACCMODE|unix.O_TRUNC) != 0 && n.disk.ReadOnly() != "" {
		return nil, unix.EROFS
	}
	f, err := n.disk.FS.Open(n.ref)
	if err != nil {
		return nil, errno(err)
	}
	c := n.disk.opened(f, flags)
	if flags&unix.O_TRUNC != 0 {
		if err := c.truncate(0); err != nil {
			c.Close()
			return nil, err
		}
	}
	return c, nil
}

func (d *Disk) opened(f *ext4.File, flags int) *content {
	d.mu.Lock()
	defer d.mu.Unlock()
	s := d.files[f.Ref()]
	if s == nil {
		s = &shared{node: node{d, f.Ref()}}
		d.files[s.ref] = s
	} else if s.opens == 0 {
		d.unlist(s)
	}
	s.opens++
	s.file.Store(f)
	return &content{s, flags}
}

func (d *Disk) unlist(s *shared) {
	i := slices.Index(d.closed, s)
	d.closed = slices.Delete(d.closed, i, i+1)
}

func (c *content) Close() error {
	d, f := c.disk, c.file.Load()
	d.mu.Lock()
	var oldest ext4.Ref
	if c.opens--; c.opens == 0 && c.pages.Load() == nil {
		delete(d.files, c.ref)
	} else if c.opens == 0 {
		// A cached file takes up to a few pages for its index.
		if d.closed = append(d.closed, c.shared); int64(len(d.closed)) > min(d.memory>>17, 4096) {
			oldest = d.closed[0].ref
		}
	}
	d.mu.Unlock()
	d.forget(oldest)
	deleted, err := f.Close()
	if deleted {
		d.forget(c.ref)
	}
	return errno(err)
}

// forget drops what is in memory of a file, unless it is open.
func (d *Disk) forget(ref ext4.Ref) {
	if ref == (ext4.Ref{}) {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.specials, ref)
	if s := d.files[ref]; s != nil && s.opens == 0 {
		delete(d.files, ref)
		d.unlist(s)
		s.pages.Load().Close() // None is dirty.
	}
}

func (*content) Kind() uint32                         { return unix.S_IFREG }
func (c *content) Open(flags int) (fs.Content, error) { return c.open(flags) }

// cached returns the file's pages. The caller holds mu.
func (s *shared) cached() (*cache.File, error) {
	if s.pages.Load() == nil {
		st, err := s.Stat()
		if err != nil {
			return nil, err
		}
		s.pages.Store(cache.New(s, st.Size))
	}
	return s.pages.Load(), nil
}

func (s *shared) ReadAt(p []byte, offset int64) (int, error) {
	n, err := s.file.Load().ReadAt(p, offset)
	return n, errno(err)
}

func (s *shared) WriteAt(p []byte, offset int64) (int, error) {
	n, _, err := s.file.Load().WriteAt(p, offset)
	return n, errno(err)
}

func (c *content) ReadAt(p []byte, offset int64) (n int, err error) {
	pages := c.pages.Load()
	if pages == nil {
		c.mu.Lock()
		pages, err = c.cached()
		if c.mu.Unlock(); err != nil {
			return 0, err
		}
	}
	return pages.ReadAt(p, offset)
}

func (c *content) WriteAt(p []byte, offset int64) (n int, end int64, err error) {
	n, end, err = c.write(p, offset)
	if err == nil && c.flags&unix.O_SYNC == unix.O_SYNC {
		err = c.Sync()
	} else if err == nil && c.flags&unix.O_DSYNC != 0 {
		err = c.SyncData()
	}
	if err != nil {
		return 0, 0, err
	}
	return n, end, nil
}

func (s *shared) write(p []byte, offset int64) (n int, end int64, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	pages := s.pages.Load()
	if pages == nil {
		n, end, err = s.file.Load().WriteAt(p, offset)
		return n, end, errno(err)
	}
	if offset == fs.AtEnd {
		offset = pages.Size()
	}
	n, err = pages.WriteThrough(s, p, offset)
	return n, offset + int64(n), err
}

func (s *shared) truncate(size int64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	truncate := func() error { return errno(s.file.Load().Truncate(size)) }
	if pages := s.pages.Load(); pages != nil {
		return pages.TruncateThrough(size, truncate)
	}
	return truncate()
}

func (c *content) Change(change fs.Change) error {
	if change.Set&fs.SetSize != 0 {
		if err := c.truncate(change.Size); err != nil || change.Set == fs.SetSize {
			return err
		}
		change.Set &^= fs.SetSize
	}
	return c.node.Change(change)
}

func (c *content) Allocate(mode int, offset, length int64) error {
	a := ext4.Allocation{Extend: mode&unix.FALLOC_FL_KEEP_SIZE == 0}
	switch mode &^ unix.FALLOC_FL_KEEP_SIZE {
	case 0:
		a.Reserve = true
	case unix.FALLOC_FL_ZERO_RANGE:
		a.Zero, a.Reserve = true, true
	case unix.FALLOC_FL_PUNCH_HOLE:
		a.Zero = !a.Extend
	}
	if !a.Zero && !a.Reserve {
		return unix.EOPNOTSUPP
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if a.Zero { // A page that was written back later would bring the old bytes back.
		if err := c.flush(); err != nil {
			return err
		}
	}
	err := errno(c.file.Load().Allocate(a, offset, length))
	if pages := c.pages.Load(); pages != nil {
		if a.Zero && (err == nil || err == unix.ENOSPC) {
			pages.Discard(offset, length)
		}
		st, _ := c.Stat()
		pages.Grow(func() int64 { return st.Size })
	}
	return err
}

func (c *content) SeekSparse(offset int64, whence int) (int64, error) {
	if err := c.flush(); err != nil {
		return 0, err
	}
	found, err := c.file.Load().Find(offset, whence == unix.SEEK_DATA)
	return found, errno(err)
}

// flush writes back the pages that mappings have made dirty.
func (s *shared) flush() error {
	if s.mapping.Load() == nil {
		return nil
	}
	return s.pages.Load().Flush()
}

func (c *content) Sync() error     { return syncError(c.flush(), c.disk.Sync()) }
func (c *content) SyncData() error { return syncError(c.flush(), c.file.Load().SyncData()) }

func (c *content) Map(writable bool) (pages *cache.File, release func() error, err error) {
	holder, err := c.open(0) // keeps the file open after the descriptor is closed
	if err != nil {
		return nil, nil, err
	}
	if pages, err = c.addMapping(writable); err != nil {
		holder.Close()
		return nil, nil, err
	}
	return pages, func() error {
		// Pages that cannot be written stay dirty, and need the file to stay mapped.
		if err := c.flush(); err != nil && writable {
			return err
		}
		return cmp.Or(c.removeMapping(writable), holder.Close())
	}, nil
}

func (s *shared) addMapping(writable bool) (*cache.File, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	pages, err := s.cached()
	if err != nil {
		return nil, err
	}
	m, err := s.file.Load().Map(s.disk.device, writable)
	if err != nil {
		return nil, errno(err)
	}
	s.mappings++
	if s.mapping.Store(m); writable {
		s.disk.addWriter(1)
	}
	return pages, nil
}

func (s *shared) removeMapping(writable bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	m := s.mapping.Load()
	if s.mappings--; s.mappings == 0 {
		s.mapping.Store(nil)
		cache.Settle()
	}
	if writable {
		s.disk.addWriter(-1)
	}
	return errno(m.Unmap(writable))
}

func (s *shared) PollRead(p []byte, offset int64) bool {
	m := s.mapping.Load()
	return m != nil && m.PollRead(p, offset)
}

func (s *shared) PollWrite(p []byte, offset int64) bool {
	m := s.mapping.Load()
	return m != nil && m.PollWrite(p, offset)
}
