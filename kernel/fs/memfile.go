//go:build linux

package fs

import (
	"math"

	"golang.org/x/sys/unix"
)

// PageSize is the unit of mappings.
const PageSize = 4096

// A file's bytes are kept in chunks of up to chunkSize. Go's allocator gives an
// object of this size pages of its own and never moves it, so a full chunk can
// be mapped.
const chunkSize = 64 << 10

// A memFile is a regular file in a store. inode.mu guards its fields.
//
// A chunk that is short or missing reads as zero, and bytes past the end of the
// file are zero. A small file is thus one allocation of about its own size.
type memFile struct {
	inode
	size     int64
	first    []byte
	rest     map[int64][]byte // the other chunks, by index
	held     int64            // bytes in chunks
	views    []*View
	linkable bool // it was made with O_TMPFILE, and may yet get a name

	// Until it is first changed, a file may instead take its bytes from one of:
	borrowed []byte        // memory that is not the store's
	generate func() []byte // a function, called at each open
}

// newFile returns an open file that has no name.
func (s *store) newFile(mode uint32) (*memFile, error) {
	f := &memFile{}
	f.opens = 1
	if err := f.init(s, unix.S_IFREG|mode); err != nil {
		return nil, err
	}
	return f, nil
}

// Lend makes data the bytes of an empty in-memory file, without copying them.
// The data must never change; the file copies it before it changes itself.
func Lend(content Content, data []byte) error {
	f, ok := content.(*memFile)
	if !ok {
		return unix.EXDEV
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.borrowed, f.size = data, int64(len(data))
	return nil
}

func (f *memFile) Open(flags int) (Content, error) {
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
		f.generate, f.borrowed, f.size = nil, text, int64(len(text))
	}
	if flags&unix.O_TRUNC != 0 {
		if err := f.truncate(0); err != nil {
			return nil, err
		}
		f.change(Change{Set: SetSize})
	}
	f.opens++
	return f, nil
}

// snapshot returns an open file that passes for f, and holds the given text.
func (f *memFile) snapshot(text []byte) *memFile {
	f.store.used.Add(nodeCost) // Reading works in a full store.
	return &memFile{size: int64(len(text)), borrowed: text, inode: inode{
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
	f.store.refund(nodeCost + f.held)
	f.first, f.rest, f.borrowed, f.held, f.size = nil, nil, nil, 0, 0
}

func (f *memFile) Stat() (unix.Stat_t, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	st := f.stat()
	st.Size = f.size
	st.Blocks = roundUp(min(f.size, f.held+int64(len(f.borrowed)))) / 512
	return st, nil
}

func roundUp(n int64) int64 { return (n + PageSize - 1) &^ (PageSize - 1) }

func (f *memFile) Change(c Change) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if c.Set&SetSize != 0 {
		if err := f.truncate(c.Size); err != nil {
			return err
		}
	}
	f.change(c)
	return nil
}

func (f *memFile) chunk(index int64) []byte {
	if index == 0 {
		return f.first
	}
	return f.rest[index]
}

func (f *memFile) setChunk(index int64, chunk []byte) {
	switch {
	case index == 0:
		f.first = chunk
	case chunk == nil:
		delete(f.rest, index)
	case f.rest == nil:
		f.rest = map[int64][]byte{index: chunk}
	default:
		f.rest[index] = chunk
	}
}

// growChunk returns a chunk that has at least the given length.
func (f *memFile) growChunk(index int64, length int) ([]byte, error) {
	old := f.chunk(index)
	if len(old) >= length {
		return old, nil
	}
	if f.links == 0 && f.opens == 0 {
		return nil, unix.EBADF // It was closed during the call.
	}
	if length = min(max(length, 2*len(old)), chunkSize); index > 0 {
		length = chunkSize
	}
	if err := f.store.charge(int64(length - len(old))); err != nil {
		return nil, err
	}
	f.held += int64(length - len(old))
	chunk := make([]byte, length)
	copy(chunk, old)
	f.setChunk(index, chunk)
	return chunk, nil
}

func (f *memFile) ReadAt(p []byte, offset int64) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.accessed()
	if offset >= f.size {
		return 0, nil
	}
	p = p[:min(int64(len(p)), f.size-offset)]
	if f.borrowed != nil {
		return copy(p, f.borrowed[offset:]), nil
	}
	for rest := p; len(rest) > 0; {
		chunk, start := f.chunk(offset/chunkSize), int(offset%chunkSize)
		part := rest[:min(len(rest), chunkSize-start)]
		clear(part[copy(part, chunk[min(start, len(chunk)):]):])
		rest, offset = rest[len(part):], offset+int64(len(part))
	}
	return len(p), nil
}

func (f *memFile) WriteAt(p []byte, offset int64) (n int, end int64, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if offset == AtEnd {
		offset = f.size
	}
	if offset > math.MaxInt64-chunkSize-int64(len(p)) {
		return 0, 0, unix.EFBIG
	}
	if err := f.own(f.size); err != nil {
		return 0, 0, err
	}
	if offset > f.size {
		f.clearTail()
	}
	defer func() {
		if end == 0 { // It failed, perhaps by a fault in p.
			f.discardFrom(f.size)
		}
	}()
	if n, err = f.put(p, offset); n == 0 {
		return 0, 0, err
	}
	f.mtime = now()
	f.ctime = f.mtime
	if end = offset + int64(n); end > f.size {
		if err := f.resize(end); err != nil {
			return 0, 0, err
		}
	}
	return n, end, nil
}

// put copies bytes into chunks, for as long as there is space.
func (f *memFile) put(p []byte, offset int64) (n int, err error) {
	for n < len(p) {
		start := int(offset % chunkSize)
		chunk, err := f.growChunk(offset/chunkSize, min(start+len(p)-n, chunkSize))
		if err != nil {
			return n, err
		}
		copied := copy(chunk[start:], p[n:])
		n, offset = n+copied, offset+int64(copied)
	}
	return n, nil
}

// own replaces borrowed memory with a copy of its first bytes.
func (f *memFile) own(bytes int64) error {
	if f.borrowed == nil {
		return nil
	}
	if _, err := f.put(f.borrowed[:min(bytes, f.size)], 0); err != nil {
		f.discardFrom(0)
		return err
	}
	f.borrowed = nil
	return nil
}

func (f *memFile) Allocate(mode int, offset, length int64) error {
	if mode != 0 {
		return unix.EOPNOTSUPP
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if length > f.store.capacity {
		return unix.ENOSPC
	}
	err, end := f.own(f.size), offset+length
	for index := offset / chunkSize; err == nil && index <= (end-1)/chunkSize; index++ {
		_, err = f.growChunk(index, int(min(end-index*chunkSize, chunkSize)))
	}
	if err == nil && end > f.size {
		err = f.truncate(end)
	}
	if err != nil {
		f.discardFrom(f.size)
	}
	return err
}

func (f *memFile) truncate(size int64) error {
	f.generate = nil
	if err := f.own(size); err != nil {
		return err
	}
	if size > f.size {
		f.clearTail()
		return f.resize(size)
	}
	err := f.resize(size) // Views let go of chunks before the chunks go.
	f.discardFrom(size)
	return err
}

// resize sets the size, and has the views show just the pages within it.
func (f *memFile) resize(size int64) error {
	old := f.size
	f.size = size
	for _, v := range f.views {
		if err := v.fit(); err != nil {
			f.resize(old)
			return err
		}
	}
	return nil
}

// clearTail zeroes what a view may have written past the end of the file.
func (f *memFile) clearTail() {
	if chunk := f.chunk(f.size / chunkSize); len(chunk) == chunkSize {
		clear(chunk[f.size%chunkSize : roundUp(f.size%chunkSize)])
	}
}

// discardFrom zeroes the bytes from an offset on, and frees what it can.
func (f *memFile) discardFrom(offset int64) {
	discard := func(index int64, chunk []byte) {
		if keep := offset - index*chunkSize; keep <= 0 {
			f.setChunk(index, nil)
			f.held -= int64(len(chunk))
			f.store.refund(int64(len(chunk)))
		} else if keep < int64(len(chunk)) {
			clear(chunk[keep:])
		}
	}
	discard(0, f.first)
	for index, chunk := range f.rest {
		discard(index, chunk)
	}
}
