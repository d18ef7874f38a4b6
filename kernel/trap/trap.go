//go:build yolk

// Package trap takes a core into the kernel and out again: on an interrupt, on
// an exception, and on Call.
//
// Code in the kernel runs in interrupt context: with interrupts off, on a fixed
// stack that belongs to the core, and with a stand-in g that has no M. So it
// may not allocate, block or store a pointer into the heap, and nothing is ever
// pushed on a goroutine's small stack.
//
// The way in saves the thread's registers straight into its Context, and the way
// out loads whichever Context the scheduler names. That is all there is to a
// thread switch. Giving each thread a kernel stack, as xv6 does, would let
// kernel code block; here whatever blocks is a goroutine instead.
//
// Each architecture supplies Frame, Context, the routines in entry_*.s, decode,
// Interrupt, flushTLB, FlushTLBs and the interrupt controller.
//
// This package is not part of Yolk's API, and may change in any release.
package trap

import (
	"runtime/goos"
	"sync/atomic"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/cpu"
)

// Set at boot, by the layers above. Both run in interrupt context.
var (
	// Next returns the context to leave the kernel to, or nil to halt until
	// the next interrupt.
	Next func() *Context
	// Catch handles an exception. When it returns, ctx goes on.
	Catch func(ctx *Context, e Exception)
)

// An Exception is something that an instruction could not do.
type Exception struct {
	Kind Kind
	Addr uintptr // of a page fault
	Code uintptr // the architecture's own description
}

// A Kind is a class of exceptions that both architectures have.
type Kind uint8

const (
	ReadFault Kind = iota
	WriteFault
	ExecuteFault
	BadAddress // no page could be there
	Misaligned
	DivideByZero
	Arithmetic
	IllegalInstruction
	Breakpoint
	SystemCall // the context's PC is past the instruction
	MachineFailure
	MaskedInterrupt // no correct machine delivers one
)

// StackSize is the size of each of a core's two stacks.
const StackSize = 32 << 10

// A core is the state of one core's trap handling. Only that core uses it.
type core struct {
	_       goos.NotInHeap
	nested  Context // of a page fault in the kernel; first, to be aligned
	idle    Context
	current *Context // where the next trap saves the registers

	// The kernel may fault on memory that has no frame yet, so traps nest once.
	depth  uintptr
	stacks [2]uintptr

	self    *core
	id      uintptr
	armed   int64 // when the timer fires
	nextFit int64 // of the TLB

	timerCost int64 // the nanoseconds that setting the timer takes, at best

	handled [maxBindings]atomic.Uint64 // any core may read these
	tlb     atomic.Uint32              // any core may make it stale

	// Compiled code finds its stack limit in g. This one's is 0, so the stack
	// never grows, and an overflow meets the guard page.
	g [128]uintptr

	archCore
}

// The states of a core's TLB. A halted core uses no translation that can change, so
// FlushTLBs need not wake it: it flushes as it next enters the kernel.
const (
	tlbInUse = iota
	tlbUnused
	tlbStale
)

// CoreSize is how much page-aligned, zeroed memory Join needs.
const CoreSize = unsafe.Sizeof(core{})

var (
	cores    [cpu.MaxCores]*core
	online   atomic.Int32
	stopping atomic.Bool
	stopped  atomic.Int32 // cores
)

// Join makes the calling core able to take traps, given memory and the tops of
// two stacks. Cores join one at a time.
func Join(memory, stack, faultStack uintptr) {
	c := (*core)(cpu.Pointer(memory))
	c.self, c.id, c.armed = c, uintptr(online.Load()), goos.Never
	c.stacks = [2]uintptr{stack, faultStack}
	c.current = &c.idle
	c.idle.stateless = true
	cores[c.id] = c
	c.install()
	online.Add(1)
}

// Run abandons the boot stack, runs fn in the kernel and then leaves it.
func Run(fn func()) { enter(fn) }

// Cores returns how many cores have joined.
func Cores() int { return int(online.Load()) }

// CoreID returns the number of the calling core, counted from 0.
//
//go:nosplit
func CoreID() int { return int(thisCore().id) }

// Nested reports whether the exception being caught happened in the kernel.
func Nested() bool { return thisCore().depth > 1 }

// InFaultHandler reports whether it happened while catching a nested one.
func InFaultHandler() bool { return thisCore().depth > 2 }

// OnStack reports whether addr is in one of this core's stacks.
func OnStack(addr uintptr) bool {
	stacks := thisCore().stacks
	return stacks[0]-addr-1 < StackSize || stacks[1]-addr-1 < StackSize
}

// OverflowsStack reports whether addr is in a guard page of this core's stacks.
func OverflowsStack(addr uintptr) bool {
	const pageSize = 4096
	for _, top := range thisCore().stacks {
		if bottom := top - StackSize; bottom-pageSize <= addr && addr < bottom {
			return true
		}
	}
	return false
}

// Call runs fn in interrupt context. It may itself be called in any context, and
// does not grow the caller's stack.
//
//go:nosplit
func Call(fn func()) {
	if Active() {
		fn()
	} else {
		enter(fn)
	}
}

// StopOthers halts every other core as it next leaves the kernel, when it holds
// no spin lock.
func StopOthers() {
	stopping.Store(true)
	for id := range Cores() {
		if id != CoreID() {
			Interrupt(id)
		}
	}
}

// Stop halts this core, which holds no spin lock, for good.
func Stop() {
	stopped.Add(1)
	cpu.Halt()
}

// AwaitStopped waits for StopOthers to take effect. It gives up on a core that is
// stuck in the kernel.
func AwaitStopped() {
	const timeout = 5e9 // nanoseconds
	for deadline := goos.Nanotime() + timeout; stopped.Load() < online.Load()-1 && goos.Nanotime() < deadline; {
		cpu.Pause()
	}
}

// G returns the g that the context was running.
func (ctx *Context) G() uintptr { return *ctx.g() }

// Prepare makes the context start at pc, with two arguments in registers.
func (ctx *Context) Prepare(pc, sp, g, arg0, arg1 uintptr) {
	ctx.Frame = Frame{PC: pc, SP: sp}
	ctx.Frame.setArgs(arg0, arg1)
	*ctx.g() = g
	ctx.trapped = false
}

// Step makes the context enter the kernel again after one instruction, which must
// not itself enter it. It returns false if the context came in by Call.
func (ctx *Context) Step() bool {
	if ctx.trapped {
		ctx.stepping = true
		ctx.setStep(true)
	}
	return ctx.trapped
}

// Active reports whether the caller is in interrupt context.
func Active() bool

func thisCore() *core

// enter saves what a call must preserve, and goes to called on the core's stack.
//
//go:noescape
func enter(fn func())

// idlePC returns the address of a loop that halts.
func idlePC() uintptr

// called is the kernel's entry point for Call. It returns the context to load.
//
//lint:ignore U1000 assembly calls it
//yolk:interrupt
func called(fn func()) *Context {
	fn()
	return thisCore().leave()
}

// trapped is the kernel's entry point for the hardware.
//
//lint:ignore U1000 assembly calls it
//yolk:interrupt
func trapped(ctx *Context) *Context {
	c := thisCore()
	if ctx == &c.idle && c.tlb.Swap(tlbInUse) == tlbStale {
		flushTLB()
	}
	stepped := ctx.stepping
	if stepped {
		ctx.stepping = false
		ctx.setStep(false)
	}
	if e, ok := c.decode(ctx); ok && !(stepped && e.Kind == Breakpoint) {
		Catch(ctx, e)
	}
	if c.depth > 1 {
		return ctx
	}
	return c.leave()
}

func (c *core) leave() *Context {
	if stopping.Load() {
		Stop()
	}
	if ctx := Next(); ctx != nil {
		return ctx
	}
	c.idle.Frame.PC, c.idle.trapped = idlePC(), false
	c.tlb.Store(tlbUnused)
	return &c.idle
}
