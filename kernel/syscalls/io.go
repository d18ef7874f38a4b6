//go:build linux

package syscalls

import (
	"github.com/yolk-go/yolk/kernel/file"
	"golang.org/x/sys/unix"
)

func read(a *Args) (int, error) {
	h, err := a.Handle(0)
	if err != nil {
		return 0, err
	}
	return Fill(a.Bytes(1), h.Read)
}

func write(a *Args) (int, error) {
	h, err := a.Handle(0)
	if err != nil {
		return 0, err
	}
	return Drain(a.Bytes(1), h.Write)
}

func readv(a *Args) (int, error) {
	h, err := a.Handle(0)
	if err != nil {
		return 0, err
	}
	return FillVector(Slice[unix.Iovec](a, 1, a.Int(2)), h.Read)
}

func writev(a *Args) (int, error) {
	h, err := a.Handle(0)
	if err != nil {
		return 0, err
	}
	return DrainVector(Slice[unix.Iovec](a, 1, a.Int(2)), h.Write)
}

func closeFD(a *Args) (int, error) { return 0, file.Close(a.Int(0)) }

func fstat(a *Args) (int, error) {
	h, err := file.Get(a.Int(0))
	if err != nil {
		return 0, err
	}
	st, err := h.File.Stat()
	*Pointer[unix.Stat_t](a, 1) = st
	return 0, err
}

func fcntl(a *Args) (int, error) {
	h, err := file.Get(a.Int(0))
	if err != nil {
		return 0, err
	}
	switch a.Int(1) {
	case unix.F_GETFL:
		return h.Flags(), nil
	case unix.F_SETFL:
		h.SetFlags(a.Int(2))
		return 0, nil
	case unix.F_SETFD:
		return 0, file.SetCloseOnExec(a.Int(0), a.Int(2)&unix.FD_CLOEXEC != 0)
	}
	return 0, unix.EINVAL
}
