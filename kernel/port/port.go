//go:build yolk

// Package port joins Go's runtime to the kernel.
//
// It has two halves, which meet in package runtime/goos. This package is the
// kernel's half: it fills in the hooks that the runtime calls, and decides what
// becomes of a CPU exception. The runtime's half is in patches/_go, which the image
// builder lays over the user's GOROOT. Only that half knows the runtime's
// internals.
//
// The runtime could have been left as it is, and Linux's futexes, signals and
// epoll emulated beneath it. But then only sysmon could notice that a goroutine
// is waiting for a busy P, and that takes 10 ms.
//
// This package is not part of Yolk's API, and may change in any release.
package port

import (
	"runtime/goos"
	"syscall"

	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/atexit"
	"github.com/yolk-go/yolk/kernel/clock"
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/power"
	"github.com/yolk-go/yolk/kernel/threads"
	"github.com/yolk-go/yolk/kernel/trap"
	"github.com/yolk-go/yolk/kernel/uart"
)

// Where the runtime's own output and its exit go. They start out as the serial
// port and the power switch, and the console takes them over. Both must work in
// any context.
var (
	Write func(fd int, b []byte)
	Exit  func(status, signal int)
)

// Install fills in the hooks, before the runtime starts.
func Install() {
	Write, Exit = writeToSerial, exitByPowerOff

	trap.Next, trap.Catch = threads.Next, catch
	mm.OutOfMemory, atexit.Fail = outOfMemory, finishDying

	goos.Nanotime, goos.Epoch, goos.GetRandomData = clock.Now, clock.Epoch, seedHashes
	goos.Write, goos.Exit = write, exit

	goos.Reserve, goos.Map, goos.Populate = mm.Reserve, mapWritable, mm.Populate
	goos.Release, goos.Retire, goos.Revoke, goos.Free = mm.Release, mm.Retire, revoke, mm.Free

	goos.Task, goos.Self, goos.EndTask = spawn, threads.Self, threads.End
	goos.Idle, goos.Await, goos.Wake, goos.Yield = threads.Park, threads.Await, threads.Wake, threads.Yield
	goos.SetAlarm, goos.Nudge, goos.ProcID = threads.SetAlarm, threads.Nudge, trap.CoreID
	goos.IdleCaught = threads.ParkCaught
	goos.Pin, goos.ReadStats = threads.Pin, threads.ReadStats
}

// The runtime may call with the stack nearly full, or unable to move, so output
// is written on the core's stack.
//
//go:nosplit
func write(fd int, b []byte) { trap.Call(func() { Write(fd, b) }) }

//go:nosplit
func exit(status, signal int) {
	trap.Call(func() {
		if atexit.HasFinal() {
			beginDying()
			atexit.RunFinal()
		}
		Exit(status, signal)
	})
}

//yolk:interrupt
func writeToSerial(_ int, b []byte) { uart.Write(b) }

//yolk:interrupt
func exitByPowerOff(status, signal int) {
	uart.EndLine()
	say(wire.SerialExit)
	sayNumber(uintptr(status), 10)
	say("\n")
	if status == 0 || signal == int(syscall.SIGTERM) { // which is how the power button ends a program
		power.Off()
	}
	power.Crash()
}

//go:nosplit
func mapWritable(addr, size uintptr) { mm.Protect(addr, size, mm.Read|mm.Write) }

//go:nosplit
func revoke(addr, size uintptr) {
	mm.Protect(addr, size, mm.None)
	mm.Release(addr, size)
}

//go:nosplit
func spawn(pc, sp, g uintptr) bool { return threads.Spawn(pc, sp, g, 0, 0) }

// seedHashes falls back on the time, which is what the runtime does on Linux.
func seedHashes(b []byte) {
	var word uint64
	for i := range b {
		if i%8 == 0 {
			word, _ = cpu.Random()
			word ^= cpu.Ticks()
		}
		b[i] = byte(word >> (i % 8 * 8))
	}
}
