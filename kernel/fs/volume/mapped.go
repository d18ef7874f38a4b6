//go:build linux

package volume

import (
	"cmp"
	"sync/atomic"

	"github.com/yolk-go/yolk/kernel/fs/cache"
)

// A mappedFile is a file for as long as it has mappings, and the Backing of its
// pages. Reads come from those and writes go through them, so the program sees
// one file.
type mappedFile struct {
	pages    *cache.File
	mappings int // volume.caching guards this

	// The first open files that were mapped, and mapped for writing, stay open.
	reader *content
	writer atomic.Pointer[content]
	poller poller
}

func (c *content) Map(writable bool) (*cache.File, func() error, error) {
	c.caching.Lock()
	defer c.caching.Unlock()
	st, err := c.Stat()
	if err == nil {
		err = c.hold()
	}
	if err != nil {
		return nil, nil, err
	}
	m := c.mapped[c.inode]
	if m == nil {
		c.hold()
		m = &mappedFile{reader: c}
		m.pages = cache.New(m, st.Size)
		c.mapped[c.inode] = m
	}
	m.pages.Grow(func() int64 { return st.Size })
	if writable && m.writer.CompareAndSwap(nil, c) {
		c.hold()
	}
	m.mappings++
	return m.pages, func() error { return cmp.Or(c.flush(), c.unmap(m), c.Close()) }, nil
}

func (v *volume) unmap(m *mappedFile) error {
	v.caching.Lock()
	defer v.caching.Unlock()
	if m.mappings--; m.mappings > 0 {
		return nil
	}
	delete(v.mapped, m.reader.inode)
	err := m.pages.Close()
	m.reader.Close()
	if writer := m.writer.Load(); writer != nil {
		writer.Close()
	}
	return err
}

// flush hands the host what was stored through the file's mappings.
func (c *content) flush() error {
	c.caching.RLock()
	defer c.caching.RUnlock()
	if m := c.mapped[c.inode]; m != nil {
		return m.pages.Flush()
	}
	return nil
}

// truncate has send set a file's size on the host, and any pages follow.
func (v *volume) truncate(inode uint64, size int64, send func() error) error {
	v.caching.RLock()
	defer v.caching.RUnlock()
	if m := v.mapped[inode]; m != nil {
		return m.pages.TruncateThrough(size, send)
	}
	return send()
}

func (m *mappedFile) ReadAt(p []byte, offset int64) (int, error) { return m.reader.read(p, offset) }

func (m *mappedFile) WriteAt(p []byte, offset int64) (int, error) {
	return direct{m.writer.Load()}.WriteAt(p, offset)
}

func (m *mappedFile) PollRead(p []byte, offset int64) bool {
	return m.poller.read(m.reader.openFid, p, offset)
}

func (m *mappedFile) PollWrite(p []byte, offset int64) bool {
	return m.poller.write(m.writer.Load().openFid, p, offset)
}
