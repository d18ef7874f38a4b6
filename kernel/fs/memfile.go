//go:build linux

package fs

import (
	"github.com/yolk-go/yolk/kernel/fs/cache"
	"golang.org/x/sys/unix"
)

// PageSize is the unit of mappings.
const PageSize = 4096

// maxSmall is the most bytes that a file keeps in the heap.
const maxSmall = 64 << 10

// A memFile is a regular file in a store. inode.mu guards its fields.
//
// A small file is one allocation of about its own size. It moves to the page
// cache for good when it outgrows that, or is mapped.
type memFile struct {
	inode
	size     int64
	small    []byte // what is past its end reads as zero, and what is past size is zero
	borrowed bool   // small is not the store's, and must not change
	pages    *cache.File

	linkable bool          // it was made with O_TMPFILE, and may yet get a name
	generate func() []byte // gives the bytes at each open, until the file is changed
	refresh  func() []byte // gives a snapshot new bytes for each read from its start
	wasRead  bool
}

// newFile returns an open file that has no name.
func (s *store) newFile(mode uint32) (*memFile, error) {
	f := &memFile{}
	f.opens = 1
	f.init(s, unix.S_IFREG|mode)
	return f, s.charge(nodeCost)
}

// Lend makes data the bytes of an empty in-memory file, without copying them.
// The data must never change; the file copies each page that it changes.
func Lend(content Content, data []byte) error {
	f, ok := content.(*memFile)
	if !ok {
		return unix.EXDEV
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.borrow(data)
	return nil
}

func (f *memFile) borrow(data []byte) {
	f.free()
	f.small, f.borrowed, f.size = data, true, int64(len(data))
}

func (f *memFile) Open(flags int) (Content, error) {
	if f.store.isFixed() && flags&(unix.O_ACCMODE|unix.O_TRUNC) != unix.O_RDONLY {
		return nil, unix.EROFS
	}
	f.mu.Lock()
	generate := f.generate
	f.mu.Unlock()
	var text []byte
	if generate != nil && flags&unix.O_TRUNC == 0 {
		text = generate() // It may wait, as for DHCP.
	}

	f.mu.Lock()
	defer f.mu.Unlock()
	if f.links == 0 && f.opens == 0 {
		return nil, unix.ENOENT // It was removed after the lookup.
	}
	if f.generate != nil {
		if flags&(unix.O_ACCMODE|unix.O_TRUNC) == unix.O_RDONLY {
			return f.snapshot(text), nil
		}
		f.generate = nil
		f.borrow(text)
	}
	if flags&unix.O_TRUNC != 0 {
		f.truncate(0)
		f.change(Change{Set: SetSize})
	}
	f.opens++
	return f, nil
}

// snapshot returns an open file that passes for f, and holds the given text.
func (f *memFile) snapshot(text []byte) *memFile {
	f.store.Used.Add(nodeCost) // Reading works in a full store.
	return &memFile{size: int64(len(text)), small: text, borrowed: true, refresh: f.generate, inode: inode{
		store: f.store, number: f.number, kind: f.kind, permissions: f.permissions,
		opens: 1, atime: f.atime, ctime: f.ctime,
		mtime: now(), // so that a reader that watches the time reads again
	}}
}

func (f *memFile) Sync() error { return nil }

func (f *memFile) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.opens--; f.opens == 0 && f.links == 0 {
		f.release()
	}
	return nil
}

func (f *memFile) release() {
	f.store.Refund(nodeCost)
	f.free()
}

// free empties a file that is not mapped, and returns its space.
func (f *memFile) free() {
	if f.pages != nil {
		f.pages.Close()
	}
	f.store.Refund(f.held())
	f.small, f.borrowed, f.pages, f.size = nil, false, nil, 0
}

// held returns how many bytes of small the store has paid for.
func (f *memFile) held() int64 {
	if f.borrowed {
		return 0
	}
	return int64(len(f.small))
}

func (f *memFile) Stat() (unix.Stat_t, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	st, stored := f.stat(), min(f.size, int64(len(f.small)))
	if f.pages != nil {
		stored = f.pages.Stored()
	}
	st.Size, st.Blocks = f.size, (stored+PageSize-1)/PageSize*(PageSize/512)
	return st, nil
}

func (f *memFile) Change(c Change) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if c.Set&SetSize != 0 {
		if c.Size > cache.MaxSize {
			return unix.EFBIG
		}
		f.truncate(c.Size)
	}
	f.change(c)
	return nil
}

func (f *memFile) truncate(size int64) {
	switch keep := min(size, int64(len(f.small))); {
	case f.pages != nil:
		f.pages.Truncate(size)
	case size == 0:
		f.free()
	case f.borrowed:
		f.small = f.small[:keep]
	default:
		clear(f.small[keep:])
	}
	f.size, f.generate = size, nil
}

func (f *memFile) ReadAt(p []byte, offset int64) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.accessed()
	if f.refresh != nil && f.wasRead && offset == 0 && f.pages == nil {
		f.borrow(f.refresh())
	}
	f.wasRead = true
	if f.pages != nil {
		return f.pages.ReadAt(p, offset)
	}
	p = p[:max(0, min(int64(len(p)), f.size-offset))]
	clear(p[copy(p, f.small[min(offset, int64(len(f.small))):]):])
	return len(p), nil
}

func (f *memFile) WriteAt(p []byte, offset int64) (n int, end int64, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if offset == AtEnd {
		offset = f.size
	}
	if offset > cache.MaxSize-int64(len(p)) {
		return 0, 0, unix.EFBIG
	}
	if err := f.prepare(offset + int64(len(p))); err != nil {
		return 0, 0, err
	}
	defer func() {
		if end == 0 { // It failed, perhaps by a fault in p.
			f.truncate(f.size)
		}
	}()
	if f.pages == nil {
		n = copy(f.small[offset:], p)
	} else if n, err = f.pages.WriteAt(p, offset); err != nil {
		return 0, 0, err
	}
	f.mtime = now()
	f.ctime, end = f.mtime, offset+int64(n)
	f.size = max(f.size, end)
	return n, end, nil
}

// prepare makes small reach as far as end, or moves the file to the page cache.
func (f *memFile) prepare(end int64) error {
	switch {
	case f.links == 0 && f.opens == 0:
		return unix.EBADF // It was closed during the call.
	case f.pages != nil || f.borrowed || end > maxSmall:
		return f.moveToCache()
	case end <= f.held():
		return nil
	}
	length := min(max(end, 2*f.held()), maxSmall)
	if err := f.store.charge(length - f.held()); err != nil {
		return err
	}
	old := f.small
	f.small = make([]byte, length)
	copy(f.small, old)
	return nil
}

func (f *memFile) moveToCache() error {
	if f.pages != nil {
		return nil
	}
	var lent, own []byte
	if f.borrowed {
		lent = f.small
	} else {
		own = f.small[:min(f.size, f.held())]
	}
	pages := cache.NewInMemory(f.store.Quota, lent)
	f.store.Refund(f.held())
	if n, _ := pages.WriteAt(own, 0); n < len(own) {
		pages.Close()
		f.store.Used.Add(f.held())
		return unix.ENOSPC
	}
	pages.Truncate(f.size)
	f.small, f.borrowed, f.pages = nil, false, pages
	return nil
}

func (f *memFile) Allocate(mode int, offset, length int64) error {
	switch {
	case mode != 0:
		return unix.EOPNOTSUPP
	case length > f.store.Capacity:
		return unix.ENOSPC
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	err := f.prepare(offset + length)
	if err == nil && f.pages != nil {
		err = f.pages.Allocate(offset, length)
	}
	if err == nil {
		f.size = max(f.size, offset+length)
	}
	return err
}

func (f *memFile) Map(bool) (*cache.File, func() error, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.opens == 0 {
		return nil, nil, unix.EBADF
	}
	if f.moveToCache() != nil {
		return nil, nil, unix.ENOMEM
	}
	f.opens++
	return f.pages, f.Close, nil
}
