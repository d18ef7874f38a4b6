//go:build linux

package volume

import (
	"slices"
	"sync"

	"github.com/yolk-go/yolk/kernel/fs"
	"golang.org/x/sys/unix"
)

// A mirror is the copy in memory of a file that has shared mappings. Reads come
// from it and writes go to both, so the program sees one file. What is stored
// through a mapping reaches the host on msync, fsync or munmap.
type mirror struct {
	copy  fs.Content
	views []*fs.View // volume.copying guards this
	// mu makes writes reach the host and the copy in the same order.
	mu sync.Mutex
}

func (c *content) Map(view *fs.View) (err error) {
	if err := c.hold(); err != nil {
		return err
	}
	defer func() {
		if err != nil {
			c.Close()
		}
	}()
	st, err := c.Stat()
	if err != nil {
		return err
	}
	c.copying.Lock()
	defer c.copying.Unlock()
	m := c.mirrors[c.inode]
	if m == nil {
		if m, err = c.load(st.Size); err != nil {
			return err
		}
		c.mirrors[c.inode] = m
	}
	view.Backing = backing{c, m}
	if err := m.copy.Map(view); err != nil {
		c.dropIfUnused(m)
		return err
	}
	m.views = append(m.views, view)
	return nil
}

// load copies the file, whose size is about as given.
func (c *content) load(size int64) (*mirror, error) {
	duplicate, err := c.tree.NewContent()
	if err != nil {
		return nil, unix.ENOMEM
	}
	if size > 0 && duplicate.Allocate(0, 0, size) != nil {
		duplicate.Close()
		return nil, unix.ENOMEM
	}
	buffer := make([]byte, c.maxData)
	for offset := int64(0); ; {
		n, err := c.read(buffer, offset)
		if err == nil && n == 0 {
			return &mirror{copy: duplicate}, duplicate.Change(fs.Change{Set: fs.SetSize, Size: offset})
		}
		if err == nil {
			if _, offset, err = duplicate.WriteAt(buffer[:n], offset); err != nil {
				err = unix.ENOMEM
			}
		}
		if err != nil {
			duplicate.Close()
			return nil, err
		}
	}
}

func (c *content) dropIfUnused(m *mirror) {
	if len(m.views) == 0 {
		delete(c.mirrors, c.inode)
		m.copy.Close()
	}
}

func (m *mirror) write(c *content, p []byte, offset int64) (int, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	n, err := c.write(p, offset)
	if err == nil {
		n, _, err = m.copy.WriteAt(p[:n], offset)
	}
	return n, err
}

// resizeMirror follows a truncation. The caller holds copying.
func (v *volume) resizeMirror(inode uint64, size int64) error {
	if m := v.mirrors[inode]; m != nil {
		return m.copy.Change(fs.Change{Set: fs.SetSize, Size: size})
	}
	return nil
}

func (c *content) flushViews() error {
	c.copying.RLock()
	defer c.copying.RUnlock()
	if m := c.mirrors[c.inode]; m != nil {
		for _, view := range m.views {
			if err := view.FlushAll(); err != nil {
				return err
			}
		}
	}
	return nil
}

// A backing ties a view to the open file through which it was made.
type backing struct {
	*content
	mirror *mirror
}

func (b backing) WriteBack(offset, length int64) error {
	b.mirror.mu.Lock()
	defer b.mirror.mu.Unlock()
	buffer := make([]byte, min(length, int64(b.maxData)))
	for end := offset + length; offset < end; {
		n, err := b.mirror.copy.ReadAt(buffer[:min(int64(len(buffer)), end-offset)], offset)
		if n > 0 {
			n, err = b.write(buffer[:n], offset)
		}
		if n == 0 {
			return err
		}
		offset += int64(n)
	}
	return nil
}

func (b backing) Sync() error { return b.openFid.Sync() }

func (b backing) Unmapped(view *fs.View) {
	b.copying.Lock()
	b.mirror.views = slices.DeleteFunc(b.mirror.views, func(v *fs.View) bool { return v == view })
	b.dropIfUnused(b.mirror)
	b.copying.Unlock()
	b.Close()
}
