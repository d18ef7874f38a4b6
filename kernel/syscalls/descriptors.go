//go:build linux

package syscalls

import (
	"cmp"

	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/fs"
	"golang.org/x/sys/unix"
)

// Calls that make, copy, control, lock and close descriptors.

func closeFD(a *Args) (int, error) { return 0, file.Close(a.Int(0)) }

// hold returns the handle of the first argument, with a reference added.
func hold(a *Args) (*file.Handle, error) {
	h, err := file.Get(a.Int(0))
	if err != nil || !h.Hold() {
		return nil, unix.EBADF
	}
	return h, nil
}

func dup(a *Args) (int, error) { return dupFrom(a, 0, false) }

func dupFrom(a *Args, lowest int, closeOnExec bool) (int, error) {
	if lowest < 0 || lowest > 0 && lowest >= file.Limit() {
		return 0, unix.EINVAL
	}
	h, err := hold(a)
	if err != nil {
		return 0, err
	}
	return file.Install(h, lowest, closeOnExec)
}

func dup3(a *Args) (int, error) {
	if a.Int(0) == a.Int(1) || a.Int(2)&^unix.O_CLOEXEC != 0 {
		return 0, unix.EINVAL
	}
	h, err := hold(a)
	if err != nil {
		return 0, err
	}
	return a.Int(1), file.Replace(a.Int(1), h, a.Int(2) != 0)
}

func pipe2(a *Args) (int, error) {
	flags, fds := a.Int(1), Pointer[[2]int32](a, 0)
	if flags&^(unix.O_CLOEXEC|unix.O_NONBLOCK) != 0 {
		return 0, unix.EINVAL
	}
	*fds = [2]int32{} // A bad address must fault before any descriptor is opened.
	readEnd, writeEnd := file.NewPipe().Ends()
	r, err := file.Open(readEnd, flags|unix.O_RDONLY)
	if err != nil {
		return 0, err
	}
	w, err := file.Open(writeEnd, flags|unix.O_WRONLY)
	if err != nil {
		file.Close(r)
		return 0, err
	}
	*fds = [2]int32{int32(r), int32(w)}
	return 0, nil
}

func eventfd(a *Args) (int, error) {
	flags := a.Int(1)
	if flags&^(unix.EFD_CLOEXEC|unix.EFD_NONBLOCK|unix.EFD_SEMAPHORE) != 0 {
		return 0, unix.EINVAL
	}
	counter := file.NewCounter(uint64(uint32(a.Int(0))), flags&unix.EFD_SEMAPHORE != 0)
	return file.Open(counter, flags&^unix.EFD_SEMAPHORE|unix.O_RDWR)
}

func memfdCreate(a *Args) (int, error) {
	if a.Int(1)&^unix.MFD_CLOEXEC != 0 {
		return 0, unix.EINVAL
	}
	h, err := fs.Root().OpenAnonymous("memfd:" + a.String(0))
	if err != nil {
		return 0, err
	}
	return file.Install(h, 0, a.Int(1) != 0)
}

func fcntl(a *Args) (int, error) {
	fd, command, arg := a.Int(0), a.Int(1), a.Int(2)
	h, err := file.Get(fd)
	if err != nil {
		return 0, err
	}
	switch command {
	case unix.F_GETFL:
		return h.Flags(), nil
	case unix.F_DUPFD, unix.F_DUPFD_CLOEXEC:
		return dupFrom(a, arg, command == unix.F_DUPFD_CLOEXEC)
	case unix.F_SETFD:
		return 0, file.SetCloseOnExec(fd, arg&unix.FD_CLOEXEC != 0)
	case unix.F_GETFD:
		if on, err := file.CloseOnExec(fd); !on {
			return 0, err
		}
		return unix.FD_CLOEXEC, nil
	}
	if h.Flags()&unix.O_PATH != 0 {
		return 0, unix.EBADF
	}
	switch command {
	case unix.F_SETFL:
		if arg&(unix.O_ASYNC|unix.O_DIRECT)&^h.Flags() != 0 {
			return 0, unix.EINVAL
		}
		h.SetFlags(arg)
		return 0, nil
	case unix.F_GETPIPE_SZ, unix.F_SETPIPE_SZ:
		pipe := pipeOf(h)
		if pipe == nil {
			return 0, unix.EBADF
		} else if command == unix.F_GETPIPE_SZ {
			return pipe.Capacity(), nil
		}
		return pipe.SetCapacity(uint(uint32(arg)))
	case unix.F_GETLK, unix.F_OFD_GETLK, unix.F_SETLK, unix.F_OFD_SETLK, unix.F_SETLKW, unix.F_OFD_SETLKW:
		return 0, lockRange(a, h, command)
	}
	return 0, runtimeCommand(h, command)
}

func lockRange(a *Args, h *file.Handle, command int) error {
	l, err := decodeLock(h, *Pointer[unix.Flock_t](a, 2))
	if err != nil {
		return err
	}
	if l.Style = fs.ProcessLock; command >= unix.F_OFD_GETLK {
		l.Style = fs.FileLock
	}
	if command == unix.F_GETLK || command == unix.F_OFD_GETLK {
		obstacle, err := fs.Obstacle(h.File, l)
		encodeLock(Pointer[unix.Flock_t](a, 2), obstacle)
		return err
	}
	if l.Type == unix.F_RDLCK && !h.CanRead() || l.Type == unix.F_WRLCK && !h.CanWrite() {
		return unix.EBADF
	}
	return fs.SetLock(h.File, l, command == unix.F_SETLKW || command == unix.F_OFD_SETLKW)
}

func decodeLock(h *file.Handle, arg unix.Flock_t) (fs.Lock, error) {
	f, ok := h.File.(*fs.RegularFile)
	if !ok || uint16(arg.Type) > unix.F_UNLCK || uint16(arg.Whence) > unix.SEEK_END {
		return fs.Lock{}, unix.EINVAL
	}
	start := arg.Start
	switch arg.Whence {
	case unix.SEEK_CUR:
		offset, _ := f.Seek(0, unix.SEEK_CUR)
		start += offset
	case unix.SEEK_END:
		st, err := f.Stat()
		if err != nil {
			return fs.Lock{}, err
		}
		start += st.Size
	}
	end := int64(fs.Forever)
	if arg.Len < 0 {
		start, end = start+arg.Len, start
	} else if arg.Len > 0 && start >= 0 {
		end = start + min(arg.Len, fs.Forever-start)
	}
	if start < 0 || end < start {
		return fs.Lock{}, unix.EINVAL
	}
	return fs.Lock{Type: int(arg.Type), Start: start, End: end}, nil
}

func encodeLock(arg *unix.Flock_t, l fs.Lock) {
	if arg.Type = int16(l.Type); l.Type == unix.F_UNLCK {
		return
	}
	arg.Whence, arg.Start, arg.Len, arg.Pid = unix.SEEK_SET, l.Start, l.End-l.Start, pid
	if l.End == fs.Forever {
		arg.Len = 0
	}
	if l.Style == fs.FileLock {
		arg.Pid = -1
	}
}

func flock(a *Args) (int, error) {
	h, err := a.Handle(0)
	l := fs.Lock{Style: fs.Flock, End: fs.Forever}
	switch a.Int(1) &^ unix.LOCK_NB {
	case unix.LOCK_SH:
		l.Type = unix.F_RDLCK
	case unix.LOCK_EX:
		l.Type = unix.F_WRLCK
	case unix.LOCK_UN:
		l.Type = unix.F_UNLCK
	default:
		err = cmp.Or(err, error(unix.EINVAL))
	}
	if err != nil {
		return 0, err
	}
	return 0, fs.SetLock(h.File, l, a.Int(1)&unix.LOCK_NB == 0)
}

const (
	fionbio  = 0x5421
	fionclex = 0x5450
	fioclex  = 0x5451
)

// requestSize returns the size of an ioctl's argument, or 0 if it is unknown.
func requestSize(request uint) int {
	const kernelTermios, winsize, ifreq = 36, 8, 40
	switch request {
	case unix.TIOCINQ, unix.TIOCOUTQ, unix.SIOCOUTQNSD, unix.SIOCATMARK, unix.TIOCGPGRP:
		return 4
	case unix.TCGETS, unix.TCSETS, unix.TCSETSW, unix.TCSETSF:
		return kernelTermios
	case unix.TIOCGWINSZ:
		return winsize
	case unix.SIOCGIFNAME, unix.SIOCGIFFLAGS, unix.SIOCGIFADDR, unix.SIOCGIFBRDADDR,
		unix.SIOCGIFNETMASK, unix.SIOCGIFMTU, unix.SIOCGIFHWADDR, unix.SIOCGIFINDEX:
		return ifreq
	}
	return 0
}

func ioctl(a *Args) (int, error) {
	h, err := a.Handle(0)
	if err != nil {
		return 0, err
	}
	request := uint(uint32(a.Int(1)))
	switch request {
	case fioclex, fionclex:
		return 0, file.SetCloseOnExec(a.Int(0), request == fioclex)
	case fionbio:
		flags := h.Flags() &^ unix.O_NONBLOCK
		if *Pointer[int32](a, 2) != 0 {
			flags |= unix.O_NONBLOCK
		}
		h.SetFlags(flags)
		return 0, nil
	}
	f, ok := h.File.(file.Controller)
	if !ok || requestSize(request) == 0 {
		return 0, unix.ENOTTY
	}
	arg := make([]byte, requestSize(request))
	copy(arg, Slice[byte](a, 2, len(arg)))
	if err := f.Control(request, arg); err != nil {
		return 0, err
	}
	copy(Slice[byte](a, 2, len(arg)), arg)
	return 0, nil
}
