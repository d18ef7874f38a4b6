//go:build linux

package syscalls

import (
	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/fs"
	"golang.org/x/sys/unix"
)

// Calls that move bytes from one descriptor to another. They save the program
// nothing here, but Go uses them unasked and does not expect ENOSYS.

const transferSize = 64 << 10

// A transferEnd is the source or the destination of a transfer.
type transferEnd struct {
	*file.Handle
	regular *fs.RegularFile // or nil
	// offset is where a regular file is used, if the caller gave one.
	offset int64
	given  bool
}

// transferEndArg decodes a descriptor, and a pointer to an offset that may be nil.
func transferEndArg(a *Args, fd, offset int, permitted func(*file.Handle) bool) (t transferEnd, err error) {
	if t.Handle, err = a.Handle(fd); err != nil || !permitted(t.Handle) {
		return t, unix.EBADF
	}
	t.regular, _ = t.File.(*fs.RegularFile)
	if t.given = offset != noOffset && !a.Null(offset); !t.given {
		return t, nil
	}
	if t.regular == nil {
		return t, unix.ESPIPE
	}
	if t.offset = *Pointer[int64](a, offset); t.offset < 0 {
		return t, unix.EINVAL
	}
	return t, nil
}

const noOffset = -1

// report gives the caller back the offset that it gave.
func (t *transferEnd) report(a *Args, offset int) {
	if t.given {
		*Pointer[int64](a, offset) = t.offset
	}
}

func (t *transferEnd) read(p []byte) (int, error) {
	if !t.given {
		return t.Read(p)
	}
	n, err := t.regular.ReadAt(p, t.offset)
	t.offset += int64(n)
	return n, err
}

// unread takes back the last n bytes that were read from a regular file.
func (t *transferEnd) unread(n int) {
	if t.given {
		t.offset -= int64(n)
	} else if n > 0 {
		t.regular.Seek(-int64(n), unix.SEEK_CUR)
	}
}

func (t *transferEnd) write(p []byte) (int, error) {
	if !t.given {
		return t.Write(p)
	}
	n, err := t.regular.WriteAt(p, t.offset)
	t.offset += int64(n)
	return n, err
}

func (t *transferEnd) appends() bool { return t.Flags()&unix.O_APPEND != 0 }

// position returns where a regular file is used next.
func (t *transferEnd) position() int64 {
	if t.given {
		return t.offset
	}
	offset, _ := t.regular.Seek(0, unix.SEEK_CUR)
	return offset
}

// copyFrom moves up to count bytes from a regular file.
func (t *transferEnd) copyFrom(in *transferEnd, count int) (done int, err error) {
	b := borrow(transferSize)
	defer b.giveBack()
	for done < count && err == nil {
		var got, put int
		if got, err = in.read(b.bytes[:min(transferSize, count-done)]); got == 0 {
			break
		}
		put, err = t.write(b.bytes[:got])
		in.unread(got - put)
		if done += put; put < got {
			break
		}
	}
	if done > 0 {
		return done, nil
	}
	return 0, err
}

func (a *Args) count(i int) int { return int(min(a.Word[i], maxCount)) }

func sendfile(a *Args) (int, error) {
	in, err := transferEndArg(a, 1, 2, (*file.Handle).CanRead)
	if err != nil {
		return 0, err
	}
	out, err := transferEndArg(a, 0, noOffset, (*file.Handle).CanWrite)
	if err != nil {
		return 0, err
	}
	if in.regular == nil || out.appends() {
		return 0, unix.EINVAL
	}
	defer in.report(a, 2)
	return out.copyFrom(&in, a.count(3))
}

func copyFileRange(a *Args) (int, error) {
	in, err := transferEndArg(a, 0, 1, (*file.Handle).CanRead)
	if err != nil {
		return 0, err
	}
	out, err := transferEndArg(a, 2, 3, (*file.Handle).CanWrite)
	switch {
	case err != nil:
		return 0, err
	case a.Int(5) != 0 || in.regular == nil || out.regular == nil:
		return 0, unix.EINVAL
	case out.appends():
		return 0, unix.EBADF
	}
	from, err := in.File.Stat()
	if err != nil {
		return 0, err
	}
	to, err := out.File.Stat()
	if err != nil {
		return 0, err
	}
	count := min(int64(a.count(4)), max(0, from.Size-in.position()))
	apart := in.position() - out.position()
	if from.Dev == to.Dev && from.Ino == to.Ino && max(apart, -apart) < count {
		return 0, unix.EINVAL
	}
	defer in.report(a, 1)
	defer out.report(a, 3)
	return out.copyFrom(&in, int(count))
}

// pipeOf returns the pipe behind a handle, or nil.
func pipeOf(h *file.Handle) *file.PipeEnd {
	if p, ok := h.File.(interface{ End() *file.PipeEnd }); ok {
		return p.End()
	}
	return nil
}

func splice(a *Args) (n int, err error) {
	const flags = unix.SPLICE_F_MOVE | unix.SPLICE_F_NONBLOCK | unix.SPLICE_F_MORE | unix.SPLICE_F_GIFT
	count := a.count(4)
	if count == 0 {
		return 0, nil
	}
	in, err := transferEndArg(a, 0, 1, (*file.Handle).CanRead)
	if err != nil {
		return 0, err
	}
	out, err := transferEndArg(a, 2, 3, (*file.Handle).CanWrite)
	if err != nil {
		return 0, err
	}
	from, to := pipeOf(in.Handle), pipeOf(out.Handle)
	if a.Int(5)&^flags != 0 || from == nil && to == nil || from != nil && to != nil && from.SamePipe(to) || out.appends() {
		return 0, unix.EINVAL
	}
	defer in.report(a, 1)
	defer out.report(a, 3)
	b := borrow(min(count, transferSize))
	defer b.giveBack()
	for {
		// EAGAIN may come from either side. Only the pipe's is waited out here.
		otherTried := false
		pipe, events := in.Handle, file.Readable
		if from != nil {
			n, err = from.Take(count, func(p []byte) (int, error) { otherTried = true; return out.write(p) })
		} else {
			pipe, events = out.Handle, file.Writable
			n, err = to.Put(b.bytes, func(p []byte) (int, error) { otherTried = true; return in.read(p) })
		}
		if err != unix.EAGAIN || otherTried || !pipe.Blocking() || a.Int(5)&unix.SPLICE_F_NONBLOCK != 0 {
			return n, err
		}
		if err := awaitEvents(pipe, events); err != nil {
			return 0, err
		}
	}
}

func awaitEvents(h *file.Handle, events file.Events) error {
	return h.Await(events, 0, func() error {
		if h.Ready()&(events|file.Unasked) == 0 {
			return unix.EAGAIN
		}
		return nil
	})
}
