//go:build linux

package fs

import (
	"encoding/binary"
	"math"
	"sync"
	"sync/atomic"

	"github.com/yolk-go/yolk/kernel/file"
	"golang.org/x/sys/unix"
)

// A RegularFile is an open regular file and its offset.
type RegularFile struct {
	Content Content
	handle  *file.Handle
	name    *openName
	id      atomic.Pointer[identity] // once a watch has needed it

	mu     sync.Mutex
	offset int64
}

func newRegularFile(content Content, name *openName, flags int) *file.Handle {
	f := &RegularFile{Content: content, name: name}
	f.handle = file.NewHandle(f, flags)
	f.notify(unix.IN_OPEN)
	return f.handle
}

func (f *RegularFile) found() Found               { return Found{f.Content, f.name.place()} }
func (f *RegularFile) Stat() (unix.Stat_t, error) { return f.Content.Stat() }

func (f *RegularFile) Read(p []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	n, err := f.ReadAt(p, f.offset)
	f.offset += int64(n)
	return n, err
}

func (f *RegularFile) Write(p []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	n, end, err := f.write(p, f.offset)
	if n > 0 {
		f.offset = end
	}
	return n, err
}

// ReadAt reads as pread(2) does.
func (f *RegularFile) ReadAt(p []byte, offset int64) (int, error) {
	if offset > math.MaxInt64-int64(len(p)) {
		return 0, unix.EINVAL
	}
	n, err := f.Content.ReadAt(p, offset)
	if n > 0 {
		f.notify(unix.IN_ACCESS)
	}
	return n, err
}

// WriteAt writes as pwrite(2) does, which on Linux obeys O_APPEND.
func (f *RegularFile) WriteAt(p []byte, offset int64) (int, error) {
	n, _, err := f.write(p, offset)
	return n, err
}

func (f *RegularFile) write(p []byte, offset int64) (n int, end int64, err error) {
	switch {
	case offset > math.MaxInt64-int64(len(p)):
		return 0, 0, unix.EINVAL
	case len(p) == 0:
		return 0, offset, nil
	case f.handle.Flags()&unix.O_APPEND != 0:
		offset = AtEnd
	}
	if n, end, err = f.Content.WriteAt(p, offset); n > 0 {
		f.notify(unix.IN_MODIFY)
	}
	return n, end, err
}

// Allocate does what fallocate(2) does.
func (f *RegularFile) Allocate(mode int, offset, length int64) error {
	err := f.Content.Allocate(mode, offset, length)
	if err == nil {
		f.notify(unix.IN_MODIFY)
	}
	return err
}

// Advance takes the offset for a write of n bytes by a crashing program, which
// can wait for no lock.
func (f *RegularFile) Advance(n int) int64 {
	f.offset += int64(n)
	return f.offset - int64(n)
}

// Seek moves the offset as lseek(2) does.
func (f *RegularFile) Seek(offset int64, whence int) (int64, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	switch whence {
	case unix.SEEK_SET:
	case unix.SEEK_CUR:
		offset += f.offset
	case unix.SEEK_END, unix.SEEK_DATA, unix.SEEK_HOLE:
		st, err := f.Stat()
		sparse, knowsHoles := f.Content.(Sparse)
		switch {
		case err != nil:
			return 0, err
		case whence == unix.SEEK_END:
			offset += st.Size
		case offset < 0 || offset >= st.Size:
			return 0, unix.ENXIO
		case knowsHoles:
			if offset, err = sparse.SeekSparse(offset, whence); err != nil {
				return 0, err
			}
		case whence == unix.SEEK_HOLE:
			offset = st.Size
		}
	default:
		return 0, unix.EINVAL
	}
	if offset < 0 {
		return 0, unix.EINVAL
	}
	f.offset = offset
	return offset, nil
}

// Control answers FIONREAD.
func (f *RegularFile) Control(request uint, arg []byte) error {
	if request != unix.TIOCINQ {
		return unix.ENOTTY
	}
	st, err := f.Stat()
	offset, _ := f.Seek(0, unix.SEEK_CUR)
	binary.LittleEndian.PutUint32(arg, uint32(st.Size-offset))
	return err
}

// Sync returns once the file is on its disk, if it has one.
func (f *RegularFile) Sync() error { return f.Content.Sync() }

// SyncData is Sync, but may leave out attributes that reading does not need.
func (f *RegularFile) SyncData() error {
	if c, ok := f.Content.(DataSyncer); ok {
		return c.SyncData()
	}
	return f.Sync()
}

func (f *RegularFile) Close() error {
	dropLocks(f)
	if f.handle.CanWrite() {
		f.notify(unix.IN_CLOSE_WRITE)
	} else {
		f.notify(unix.IN_CLOSE_NOWRITE)
	}
	if f.name.release() && f.name.isRemoved() {
		notifyIfGone(f.Content)
	}
	return f.Content.Close()
}

// A DirFile is an open directory and its position.
type DirFile struct {
	origin
	listing Listing

	mu       sync.Mutex
	position int64
}

func (*DirFile) Read([]byte) (int, error)  { return 0, unix.EISDIR }
func (*DirFile) Write([]byte) (int, error) { return 0, unix.EISDIR }

// ReadEntries fills p with linux_dirent64 records, as getdents64(2) does.
func (d *DirFile) ReadEntries(p []byte) (int, error) {
	const header, alignment = 19, 8
	d.mu.Lock()
	defer d.mu.Unlock()
	n, full := 0, false
	err := d.listing.List(d.position, func(e Entry) bool {
		size := (header + len(e.Name) + alignment) &^ (alignment - 1)
		if full = size > len(p)-n; full {
			return false
		}
		record := p[n : n+size]
		clear(record[size-alignment:])
		binary.LittleEndian.PutUint64(record, e.Inode)
		binary.LittleEndian.PutUint64(record[8:], uint64(e.Next))
		binary.LittleEndian.PutUint16(record[16:], uint16(size))
		record[18] = byte(e.Kind >> 12) // DT_ values are S_IF values, shifted
		copy(record[header:], e.Name)
		n, d.position = n+size, e.Next
		return true
	})
	if err == nil {
		d.found().notify(unix.IN_ACCESS)
	}
	switch {
	case n > 0:
		return n, nil
	case full:
		return 0, unix.EINVAL
	}
	return 0, err
}

// Seek goes to the start, or to a position that ReadEntries gave.
func (d *DirFile) Seek(position int64, whence int) (int64, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if whence == unix.SEEK_CUR {
		position += d.position
	}
	if position < 0 || whence != unix.SEEK_SET && whence != unix.SEEK_CUR {
		return 0, unix.EINVAL
	}
	d.position = position
	return position, nil
}

// Sync returns once the directory is on its disk, if it has one.
func (d *DirFile) Sync() error { return d.listing.Sync() }

func (d *DirFile) Close() error {
	dropLocks(d)
	d.found().notify(unix.IN_CLOSE_NOWRITE)
	return d.listing.Close()
}
