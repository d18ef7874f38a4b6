//go:build yolk

package syscalls

import (
	"runtime/goos"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/file"
	"golang.org/x/sys/unix"
)

func init() {
	file.SetStandard(earlyStream(0), earlyStream(1), earlyStream(2))
	goos.Syscall = func(number uintptr, a *goos.Args) (result, errno uintptr) {
		return Dispatch(number, (*Args)(a))
	}
	goos.PollOpen = pollOpen
	goos.PollClose = file.Unwatch
	goos.RawSyscall = answerInstruction
}

func pollOpen(fd int, poller goos.Poller) (errno uintptr) {
	err := file.Watch(fd, func(events file.Events) {
		const both = file.Failed | file.HungUp
		goos.PollReady(poller, events&(file.Readable|file.PeerClosed|both) != 0, events&(file.Writable|both) != 0)
	})
	if err != nil {
		return uintptr(errnoOf(err))
	}
	return 0
}

// answerInstruction serves the calls that Go makes with a raw instruction.
//
//yolk:interrupt
func answerInstruction(number, arg uintptr) (result, errno uintptr) {
	switch number {
	case unix.SYS_GETPID:
		return 1, 0
	case unix.SYS_GETUID, unix.SYS_GETEUID, unix.SYS_GETGID, unix.SYS_GETEGID, unix.SYS_GETPPID:
		return 0, 0
	}
	return ^uintptr(0), uintptr(unix.ENOSYS)
}

// An earlyStream is a standard stream until the console starts.
type earlyStream int

func (earlyStream) Read([]byte) (int, error) { return 0, nil }
func (earlyStream) Close() error             { return nil }

func (fd earlyStream) Write(p []byte) (int, error) {
	goos.Write(int(fd), p)
	return len(p), nil
}

func (earlyStream) Stat() (unix.Stat_t, error) { return file.Anonymous(unix.S_IFCHR|0o600, 0), nil }

func onStack(p unsafe.Pointer) bool { return goos.OnStack(p) }
func exit(status int)               { goos.Exit(status, 0) }
