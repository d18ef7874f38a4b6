//go:build yolk

package port

import (
	"runtime/goos"
	"sync/atomic"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/atexit"
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/power"
	"github.com/yolk-go/yolk/kernel/trap"
	"github.com/yolk-go/yolk/kernel/uart"
)

// The kernel's last words go to the serial port, since the console may be what
// is broken, or this core may hold its lock.

// statusFatal is Go's own status for a fatal error.
const statusFatal = 2

// dying is one more than the id of the core that is ending the machine.
var dying atomic.Int32

// beginDying lets one core report. If that one fails again, it gives up.
func beginDying() {
	self := int32(trap.CoreID()) + 1
	if dying.CompareAndSwap(0, self) {
		trap.StopOthers()
	} else if dying.Load() == self {
		power.Crash()
	} else {
		trap.Stop()
	}
}

// finishDying sends the status only if the console's lock cannot be held here.
// The host takes a machine that stops without one for a failure, too.
func finishDying() {
	if !trap.Nested() {
		atexit.RunFinal()
		Exit(statusFatal, 0)
	}
	power.Crash()
}

//yolk:interrupt
func outOfMemory() {
	beginDying()
	total, _ := mm.Usage()
	say("fatal error: out of memory: all ")
	sayNumber((total+1<<20-1)>>20, 10)
	say(" MiB of RAM are in use; give the machine more with -mem\n")
	finishDying()
}

// crash reports an exception that is not the program's to handle.
func crash(ctx *trap.Context, e trap.Exception) {
	beginDying()
	say("yolk: kernel fault on core ")
	sayNumber(uintptr(trap.CoreID()), 10)
	say(": ")
	if trap.OverflowsStack(e.Addr) {
		say("overflow of the interrupt stack")
	} else {
		say(exceptionNames[e.Kind])
	}
	if trap.Nested() {
		say(", inside a handler")
	}
	say("\naddress 0x")
	sayNumber(e.Addr, 16)
	say(", code 0x")
	sayNumber(e.Code, 16)
	say("\n\n")
	sayRegisters(&ctx.Frame)
	sayStack(&ctx.Frame)
	finishDying()
}

var exceptionNames = [...]string{
	trap.ReadFault:          "read of a bad address",
	trap.WriteFault:         "write to a bad address",
	trap.ExecuteFault:       "jump to a bad address",
	trap.BadAddress:         "general protection fault",
	trap.Misaligned:         "misaligned access",
	trap.DivideByZero:       "division by zero",
	trap.Arithmetic:         "floating-point exception",
	trap.IllegalInstruction: "illegal instruction",
	trap.Breakpoint:         "breakpoint",
	trap.SystemCall:         "system call",
	trap.MachineFailure:     "machine failure",
	trap.MaskedInterrupt:    "the machine delivered an interrupt while they were masked",
}

func sayRegisters(f *trap.Frame) {
	const names, perLine = trap.RegisterNames + " ", 4
	values, start, n := unsafe.Slice((*uintptr)(unsafe.Pointer(f)), unsafe.Sizeof(*f)/8), 0, 0
	for end := range len(names) {
		if names[end] != ' ' {
			continue
		}
		say(names[start:end])
		say("=0x")
		sayNumber(values[n], 16)
		if start, n = end+1, n+1; n%perLine == 0 || start == len(names) {
			say("\n")
		} else {
			say(" ")
		}
	}
	say("\n")
}

// sayStack follows the frame pointers: each points at the one before it, with
// the return address next to it. It stops where they leave the core's stacks.
func sayStack(f *trap.Frame) {
	const deepest = 32
	sayPC(f.PC)
	fp := f.FramePointer()
	for range deepest {
		if fp%8 != 0 || !trap.OnStack(fp) {
			return
		}
		link := cpu.At[[2]uintptr](fp)
		sayPC(link[1] - 1)
		fp = link[0]
	}
}

func sayPC(pc uintptr) {
	if goos.Symbol != nil {
		function, file, line := goos.Symbol(pc)
		say(function)
		say("\n\t")
		say(file)
		say(":")
		sayNumber(uintptr(line), 10)
	}
	say(" pc=0x")
	sayNumber(pc, 16)
	say("\n")
}

func say(s string) { uart.Write(unsafe.Slice(unsafe.StringData(s), len(s))) }

func sayNumber(n, base uintptr) {
	const digits = "0123456789abcdef"
	place := uintptr(1)
	for n/place >= base {
		place *= base
	}
	for ; place > 0; place /= base {
		say(digits[n/place%base:][:1])
	}
}
