// Package goos is the one seam between Go's runtime and the Yolk kernel.
//
// It holds no logic. The kernel fills in one set of hooks before the runtime
// starts, the runtime fills in the other as it starts, and neither imports the
// other. Hooks keep TamaGo's names where TamaGo has them.
//
// A program brings its own version of packages sched and chans, which may be older
// than the kernel. What those use is marked "Frozen": it may gain a field or a value,
// but must keep its name, its type and its meaning.
package goos

import (
	"internal/runtime/sys"
	"unsafe"
)

// NotInHeap marks a type that lives outside the collected heap. Storing a
// pointer to such a type needs no write barrier, so a handler may do it.
type NotInHeap = sys.NotInHeap

// Hooks that the kernel sets and the runtime calls in any context. None of
// them allocates or grows the stack. Times are nanoseconds on Nanotime's clock.
var (
	Nanotime func() int64
	// Epoch returns what to add to a value of Nanotime for the Unix time.
	Epoch func(now int64) int64
	// GetRandomData seeds the runtime's hashes. It is not for secrets.
	GetRandomData func(b []byte)
	// Write puts the runtime's own messages on standard output or error.
	Write func(fd int, b []byte)
	// Exit ends the machine, with a status or as if killed by a signal.
	Exit func(status, signal int)

	// Reserve claims address space, at hint if that is free. It returns 0 if
	// there is none.
	Reserve func(hint, size uintptr) uintptr
	// Map makes reserved space readable and writable. It reads as zero.
	Map func(addr, size uintptr)
	// Populate says that mapped space is about to be used.
	Populate func(addr, size uintptr)
	// Release takes back the frames of mapped space, which reads as zero again.
	Release func(addr, size uintptr)
	// Retire is Release for space that is not accessed again before Populate.
	Retire func(addr, size uintptr)
	// Revoke returns mapped space to being only reserved.
	Revoke func(addr, size uintptr)
	// Free gives up address space.
	Free func(addr, size uintptr)
	// Held, if set, returns how much RAM the program holds outside the runtime.
	Held func() uintptr
	// WriteCrash writes the file that PrepareCrash named.
	WriteCrash func(b []byte)

	// Task starts a thread at pc with the given stack and g. It returns false
	// if there is no memory for it.
	Task func(pc, sp, g uintptr) bool
	// Self returns the calling thread. Frozen.
	Self func() Thread
	// EndTask ends the calling thread, and zeroes *gone once off its stack.
	EndTask func(gone *uint32)
	// Idle parks the calling thread if *word is value, until Wake or, unless
	// it is Never, the deadline.
	Idle func(word *uint32, value uint32, deadline int64)
	// Await is Idle for the poller, with a value of 0. It may watch devices before it
	// parks, and needs the room of g0's stack.
	Await func(word *uint32, deadline int64)
	// Wake unparks up to n threads that are idle on word.
	Wake func(word *uint32, n uint32)
	// Yield offers the core to another thread.
	Yield func()
	// SetAlarm has Alarm called for the thread no later than the deadline.
	SetAlarm func(t Thread, deadline int64)
	// Nudge has Alarm called now for some running thread.
	Nudge func()
	// ProcID returns the core that the caller runs on. Frozen.
	ProcID func() int
)

// PrepareCrash is a command of fcntl, which prepares a file for WriteCrash.
const PrepareCrash = 1 << 30

// Never is the deadline that does not come.
const Never = 1<<63 - 1

// A Thread is the kernel's handle for the context of one M. Frozen.
type Thread uintptr

// Hooks that the kernel sets and that run on an ordinary goroutine.
var (
	// Syscall carries out a system call. It may allocate and park.
	Syscall func(number uintptr, args *Args) (result, errno uintptr)
	// PollOpen asks for the descriptor's readiness to be given to PollReady.
	PollOpen func(fd int, poller Poller) (errno uintptr)
	// PollClose undoes PollOpen.
	PollClose func(fd int)
	// BeforeExit, if set, finishes what Linux would finish after a process ends.
	BeforeExit func()

	// Pin confines the calling thread to a core, or frees it if core is -1. Frozen.
	Pin func(core int)
	// ReadStats returns the counters of a core. Frozen.
	ReadStats func(core int) Stats
)

// RawSyscall answers a SYSCALL or SVC instruction. The kernel sets it and calls
// it in interrupt context, so it serves only calls that need no memory.
var RawSyscall func(number, arg uintptr) (result, errno uintptr)

// Args are a system call's arguments.
type Args struct {
	Word [6]uintptr
	// OnStack repeats, as real pointers, the words that point into the
	// caller's stack, so that they follow when the stack moves.
	OnStack [6]unsafe.Pointer
}

// A Poller stands for the runtime's poll descriptor of one open file.
type Poller uint64

// A Bell carries a wake-up from any context to a goroutine. Frozen.
type Bell struct {
	// C receives a value after each Ring, unless it is full.
	C chan struct{}

	// The runtime's list of bells rung by handlers. It does not keep a bell
	// alive: whoever lets a handler reach the bell must.
	Queued uint32
	Next   uintptr
}

// Stats are the counters of one core since boot. Frozen.
type Stats struct {
	Busy, Idle       int64  // nanoseconds
	Switches, Steals uint64 // of threads
	Preemptions      [Causes]uint64
	Refused          uint64
}

// A Cause is why a goroutine is preempted. Frozen, with its values.
type Cause uint8

const (
	BySlice    Cause = iota // its time slice ended
	ByTimer                 // a Go timer expired
	ByDevice                // an interrupt handler rang a bell
	ByRuntime               // the collector, or another stop of the world
	ByPriority              // the scheduling rule prefers a goroutine that waits
	Causes
)

// Hooks that the runtime sets, for ordinary goroutines to call.
var (
	// PollReady wakes the goroutines that wait to read or write.
	PollReady func(poller Poller, read, write bool)
	// Signal delivers a signal: to os/signal if it is wanted there, else with
	// the effect that it has on a Go program under Linux.
	Signal func(signal int)
	// OnStack reports whether p points into the caller's stack.
	OnStack func(p unsafe.Pointer) bool
	// SetMachine tells the runtime how many cores run and how much memory it
	// may count on.
	SetMachine func(cores int, memory uintptr)
	// SetEnvironment has the runtime follow variables that came after its start, such as
	// GOGC. It precedes SetMachine.
	SetEnvironment func(variables []string)
	// Collect runs the collector, and releases all the memory that it can.
	Collect func()
	// SetSlice sets the time slice, unless ns is 0, and returns the last one. Frozen.
	SetSlice func(ns int64) int64
)

// Hooks that the runtime sets, for the kernel to call in interrupt context. A
// frame is a thread's registers, laid out as Linux's sigcontext.
var (
	// Alarm looks at a thread that runs g and has had ran nanoseconds on cores.
	// It may preempt the goroutine by changing the frame, and may take a
	// profile sample. It returns when it wants to look again, and whether to
	// look after the next instruction as well.
	Alarm func(g uintptr, frame unsafe.Pointer, now, ran int64, stats *Stats) (next int64, step bool)
	// Fault turns a CPU exception into a panic by changing the frame. If Go
	// cannot panic there, it returns where the thread must go to report it.
	Fault func(g uintptr, frame unsafe.Pointer, fault Exception) Diversion
	// Symbol names the function and the source line of a PC.
	Symbol func(pc uintptr) (function, file string, line int)
	// StopBarriers lets handlers store pointers, once no goroutine will run again.
	StopBarriers func()
)

// An Exception is a CPU exception in the terms of Linux's siginfo.
type Exception struct {
	Signal, Code int
	Addr         uintptr
	Cause        string // printed if the fault is fatal, to say more than Go would
}

// A Diversion is a new start for a thread. It has none if PC is 0.
type Diversion struct{ PC, SP, G uintptr }

// Ring sends on the bell's channel without blocking. The runtime sets it. An
// interrupt handler may call it, and the send then follows within microseconds.
// Frozen.
var Ring func(*Bell)
