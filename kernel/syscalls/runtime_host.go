//go:build linux && !yolk

package syscalls

import (
	"time"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/fs/mapping"
	"golang.org/x/sys/unix"
)

// In a host test, Linux stands in for the machine. Mappings are tested only in
// a guest, so here there is no address space to give.

// onStack cannot tell, and so says what is safe.
func onStack(unsafe.Pointer) bool { return true }

func exit(status int)         { unix.Exit(status) }
func deliver(signal int)      { unix.Kill(unix.Getpid(), unix.Signal(signal)) }
func threadID() int           { return unix.Gettid() }
func uptime() time.Duration   { return hostClock(unix.CLOCK_MONOTONIC) }
func busyTime() time.Duration { return hostClock(unix.CLOCK_PROCESS_CPUTIME_ID) }

func hostClock(id int32) time.Duration {
	var t unix.Timespec
	unix.ClockGettime(id, &t)
	return time.Duration(t.Nano())
}

type mmu struct{ mapping.Machine }

func (mmu) RAM() (total, free uintptr)   { return 0, 0 }
func (mmu) Reserve(_, _ uintptr) uintptr { return 0 }
