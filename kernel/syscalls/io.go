//go:build linux

package syscalls

import (
	"io"

	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/fs"
	"golang.org/x/sys/unix"
)

// Calls that read, write and seek.

// reader returns the handle of a descriptor argument that is open for reading.
func (a *Args) reader(i int) (*file.Handle, error) {
	h, err := file.Get(a.Int(i))
	if err != nil || !h.CanRead() {
		return nil, unix.EBADF
	}
	return h, nil
}

// writer returns the handle of a descriptor argument that is open for writing.
func (a *Args) writer(i int) (*file.Handle, error) {
	h, err := file.Get(a.Int(i))
	if err != nil || !h.CanWrite() {
		return nil, unix.EBADF
	}
	return h, nil
}

func (a *Args) vector(i int) []unix.Iovec { return Slice[unix.Iovec](a, i, a.Int(i+1)) }

func read(a *Args) (int, error) {
	h, err := a.reader(0)
	if err != nil {
		return 0, err
	}
	return Fill(a.Bytes(1), h.Read)
}

func write(a *Args) (int, error) {
	h, err := a.writer(0)
	if err != nil {
		return 0, err
	}
	return Drain(a.Bytes(1), h.Write)
}

func readv(a *Args) (int, error) {
	h, err := a.reader(0)
	if err != nil {
		return 0, err
	}
	return FillVector(a.vector(1), h.Read)
}

func writev(a *Args) (int, error) {
	h, err := a.writer(0)
	if err != nil {
		return 0, err
	}
	return DrainVector(a.vector(1), h.Write)
}

// A cursor reads and writes a file at an offset of its own.
type cursor struct {
	file   randomAccess
	offset int64
}

type randomAccess interface {
	io.ReaderAt
	io.WriterAt
}

func (c cursor) read(p []byte) (int, error)  { return c.file.ReadAt(p, c.offset) }
func (c cursor) write(p []byte) (int, error) { return c.file.WriteAt(p, c.offset) }

// cursorArg returns the descriptor and offset of a call like pread.
func cursorArg(a *Args, permitted func(*file.Handle) bool) (cursor, error) {
	if a.Long(3) < 0 {
		return cursor{}, unix.EINVAL
	}
	h, err := a.Handle(0)
	if err != nil {
		return cursor{}, err
	}
	f, ok := h.File.(randomAccess)
	_, isDir := h.File.(*fs.DirFile)
	switch {
	case !ok && !isDir:
		return cursor{}, unix.ESPIPE
	case !permitted(h):
		return cursor{}, unix.EBADF
	case isDir:
		return cursor{}, unix.EISDIR
	}
	return cursor{f, int64(a.Long(3))}, nil
}

func pread(a *Args) (int, error) {
	c, err := cursorArg(a, (*file.Handle).CanRead)
	if err != nil {
		return 0, err
	}
	return Fill(a.Bytes(1), c.read)
}

func pwrite(a *Args) (int, error) {
	c, err := cursorArg(a, (*file.Handle).CanWrite)
	if err != nil {
		return 0, err
	}
	return Drain(a.Bytes(1), c.write)
}

func preadv(a *Args) (int, error) {
	c, err := cursorArg(a, (*file.Handle).CanRead)
	if err != nil {
		return 0, err
	}
	return FillVector(a.vector(1), c.read)
}

func pwritev(a *Args) (int, error) {
	c, err := cursorArg(a, (*file.Handle).CanWrite)
	if err != nil {
		return 0, err
	}
	return DrainVector(a.vector(1), c.write)
}

func lseek(a *Args) (int, error) {
	h, err := a.Handle(0)
	if err != nil {
		return 0, err
	}
	f, ok := h.File.(io.Seeker)
	if !ok {
		return 0, unix.ESPIPE
	}
	offset, err := f.Seek(int64(a.Long(1)), a.Int(2))
	return int(offset), err
}

func getdents(a *Args) (int, error) {
	h, err := a.Handle(0)
	if err != nil {
		return 0, err
	}
	dir, ok := h.File.(*fs.DirFile)
	if !ok {
		return 0, unix.ENOTDIR
	}
	return Fill(a.Bytes(1), dir.ReadEntries)
}

func fsync(a *Args) (int, error) {
	h, err := a.Handle(0)
	if err != nil {
		return 0, err
	}
	f, ok := h.File.(interface{ Sync() error })
	if !ok {
		return 0, unix.EINVAL
	}
	return 0, f.Sync()
}

// syncAll has no way to report an error, as on Linux.
func syncAll(*Args) (int, error) {
	fs.SyncAll()
	return 0, nil
}

func syncfs(a *Args) (int, error) {
	if _, err := a.Handle(0); err != nil {
		return 0, err
	}
	return 0, fs.SyncAll()
}

func fdatasync(a *Args) (int, error) {
	if h, err := a.Handle(0); err == nil {
		if f, ok := h.File.(fs.DataSyncer); ok {
			return 0, f.SyncData()
		}
	}
	return fsync(a)
}

func ftruncate(a *Args) (int, error) {
	if a.Long(1) < 0 {
		return 0, unix.EINVAL
	}
	h, err := a.Handle(0)
	if err != nil {
		return 0, err
	}
	if _, ok := h.File.(*fs.RegularFile); !ok || !h.CanWrite() {
		return 0, unix.EINVAL
	}
	return 0, fs.Behind(h).Change(fs.Change{Set: fs.SetSize, Size: int64(a.Long(1))})
}

func fallocate(a *Args) (int, error) {
	h, err := a.writer(0)
	if err != nil {
		return 0, err
	}
	f, ok := h.File.(*fs.RegularFile)
	offset, length := int64(a.Long(2)), int64(a.Long(3))
	switch {
	case offset < 0 || length <= 0:
		return 0, unix.EINVAL
	case !validAllocation(a.Int(1)):
		return 0, unix.EOPNOTSUPP
	case !ok:
		return 0, unix.ENODEV
	case offset+length < 0:
		return 0, unix.EFBIG
	}
	return 0, f.Allocate(a.Int(1), offset, length)
}

func validAllocation(mode int) bool {
	change := mode &^ unix.FALLOC_FL_KEEP_SIZE
	return change == 0 || change == unix.FALLOC_FL_ZERO_RANGE || mode == unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE
}

// fadvise takes hints, and follows none.
func fadvise(a *Args) (int, error) {
	_, err := a.Handle(0)
	if err == nil && (uint(a.Int(3)) > unix.FADV_NOREUSE || a.Long(2) < 0) {
		err = unix.EINVAL
	}
	return 0, err
}
