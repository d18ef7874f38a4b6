//go:build yolk

package syscalls

import (
	"runtime"
	"runtime/goos"
	"time"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/fs"
	"github.com/yolk-go/yolk/kernel/threads"
	"golang.org/x/sys/unix"
)

// init gives the runtime its ways into this package.
func init() {
	goos.Syscall = func(number uintptr, a *goos.Args) (result, errno uintptr) {
		return Dispatch(number, (*Args)(a))
	}
	goos.PollOpen = pollOpen
	goos.PollClose = file.Unwatch
	goos.RawSyscall = answerInstruction
	goos.WriteCrash = writeCrash
}

func pollOpen(fd int, poller goos.Poller) (errno uintptr) {
	err := file.Watch(fd, func(events file.Events) {
		const both = file.Failed | file.HungUp
		read, write := events&(file.Readable|file.PeerClosed|both) != 0, events&(file.Writable|both) != 0
		if read || write {
			goos.PollReady(poller, read, write)
		}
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
		return pid, 0
	case unix.SYS_GETTID:
		return uintptr(threadID()), 0
	case unix.SYS_GETUID, unix.SYS_GETEUID, unix.SYS_GETGID, unix.SYS_GETEGID, unix.SYS_GETPPID:
		return 0, 0
	case unix.SYS_UMASK:
		return uintptr(fs.SetUmask(uint32(arg))), 0
	case unix.SYS_EXIT_GROUP:
		goos.Exit(int(arg&0xff), 0)
	}
	return ^uintptr(0), uintptr(unix.ENOSYS)
}

func onStack(p unsafe.Pointer) bool { return goos.OnStack(p) }
func exit(status int)               { goos.Exit(status, 0) }
func deliver(signal int)            { goos.Signal(signal) }
func threadID() int                 { return threads.ID() }
func uptime() time.Duration         { return time.Duration(goos.Nanotime()) }

func busyTime() (total time.Duration) {
	for core := range runtime.NumCPU() {
		total += time.Duration(goos.ReadStats(core).Busy)
	}
	return total
}
