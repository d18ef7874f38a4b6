//go:build yolk

package syscalls

import (
	"runtime"
	"runtime/goos"
	"sync"
	"time"
	"unsafe"

	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/boot"
	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/fs"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/threads"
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
	goos.BeforeExit = finish
	if boot.Enabled(wire.OptionStrace) {
		Trace = func(line []byte) { goos.Write(2, line) }
	}
}

var atExit struct {
	sync.Mutex
	tasks []func()
}

// AtExit has task run when the program ends, unless it crashes.
func AtExit(task func()) {
	atExit.Lock()
	defer atExit.Unlock()
	atExit.tasks = append(atExit.tasks, task)
}

// finish does what Linux would go on doing after the process had ended.
func finish() {
	if err := space.Flush(); err != nil {
		goos.Write(2, []byte("yolk: cannot write a mapped file to its volume: "+err.Error()+"\n"))
	}
	atExit.Lock()
	tasks := atExit.tasks
	atExit.Unlock()
	for _, task := range tasks {
		task()
	}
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
func deliver(signal int)            { goos.Signal(signal) }
func threadID() int                 { return threads.ID() }
func uptime() time.Duration         { return time.Duration(goos.Nanotime()) }

func busyTime() (total time.Duration) {
	for core := range runtime.NumCPU() {
		total += time.Duration(goos.ReadStats(core).Busy)
	}
	return total
}

// mmu is package mm, as package mapping wants it.
type mmu struct{}

func (mmu) RAM() (total, free uintptr)           { return mm.Usage() }
func (mmu) Reserve(hint, size uintptr) uintptr   { return mm.Reserve(hint, size) }
func (mmu) Protect(addr, size uintptr, prot int) { mm.Protect(addr, size, protOf(prot)) }
func (mmu) Zero(addr, size uintptr)              { mm.Release(addr, size) }
func (mmu) Free(addr, size uintptr)              { mm.Free(addr, size) }

func (mmu) Alias(addr uintptr, source unsafe.Pointer, size uintptr, prot int) error {
	return mm.Alias(addr, uintptr(source), size, protOf(prot))
}

func (mmu) Clear(addr, size uintptr) {
	mm.Protect(addr, size, mm.None)
	mm.Release(addr, size)
}

// protOf converts PROT_ bits. What can be written or run can also be read.
func protOf(bits int) mm.Prot {
	prot := mm.None
	if bits != unix.PROT_NONE {
		prot |= mm.Read
	}
	if bits&unix.PROT_WRITE != 0 {
		prot |= mm.Write
	}
	if bits&unix.PROT_EXEC != 0 {
		prot |= mm.Execute
	}
	return prot
}
