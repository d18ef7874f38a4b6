//go:build yolk

package syscalls

import (
	"runtime/goos"
	"sync/atomic"

	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/fs"
	"github.com/yolk-go/yolk/kernel/fs/cache"
	"github.com/yolk-go/yolk/kernel/trap"
	"golang.org/x/sys/unix"
)

// The second copy of a crash's report, which debug.SetCrashOutput asks for. A
// crashing runtime has no scheduler, so it is written in interrupt context.

type crashOutput struct {
	stream int // 1 or 2 for that standard stream, or else 0
	file   *fs.RegularFile
	writer cache.PollWriter

	buffer [512]byte // a PollWriter must not fault, and the report may quote a mapped file
}

var crash atomic.Pointer[crashOutput]

// runtimeCommand answers the command of fcntl that only the runtime gives.
func runtimeCommand(h *file.Handle, command int) (err error) {
	switch {
	case command != goos.PrepareCrash:
		return unix.EINVAL
	case !h.CanWrite():
		return unix.EBADF
	}
	out := new(crashOutput)
	switch f := h.File.(type) {
	case *fs.RegularFile:
		if c, ok := f.Content.(fs.CrashWriter); ok {
			out.file = f
			out.writer, err = c.CrashWriter(h.Flags()&unix.O_APPEND != 0)
		} else if st, _ := f.Content.StatFS(); st.Type != unix.TMPFS_MAGIC {
			err = unix.EOPNOTSUPP
		}
	case *fs.DeviceFile:
	default:
		if out.stream = standardStream(h); out.stream == 0 && pipeOf(h) == nil {
			err = unix.EOPNOTSUPP
		}
	}
	if err != nil {
		return err
	}
	crash.Store(out) // No reader of a pipe or of a file in memory outlives the crash.
	return nil
}

func standardStream(h *file.Handle) int {
	for fd := 1; fd <= 2 && pipeOf(h) == nil; fd++ {
		if standard, err := file.Get(fd); err == nil && standard.File == h.File {
			return fd
		}
	}
	return 0
}

// writeCrash is goos.WriteCrash.
//
//go:nosplit
func writeCrash(b []byte) {
	trap.Call(func() {
		out := crash.Load()
		if out.stream != 0 {
			goos.Write(out.stream, b)
		}
		for rest := b; out.writer != nil && len(rest) > 0; {
			n := copy(out.buffer[:], rest)
			out.writer.PollWrite(out.buffer[:n], out.file.Advance(n))
			rest = rest[n:]
		}
	})
}
