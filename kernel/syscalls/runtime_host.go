//go:build linux && !yolk

package syscalls

import (
	"time"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/file"
	"golang.org/x/sys/unix"
)

// In a host test, Linux stands in for the machine.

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

func runtimeCommand(*file.Handle, int) error { return unix.EINVAL }
