//go:build yolk

package trap

import (
	"runtime/goos"
	"unsafe"
)

// A Frame is the general registers, in the order of Linux's sigcontext, so that
// the runtime's own code can work on it in place.
type Frame struct {
	FaultAddress  uintptr
	R             [31]uintptr
	SP, PC, Flags uintptr
}

// RegisterNames names the words of a Frame, to print them.
const RegisterNames = "fault r0 r1 r2 r3 r4 r5 r6 r7 r8 r9 r10 r11 r12 r13 r14 r15 " +
	"r16 r17 r18 r19 r20 r21 r22 r23 r24 r25 r26 r27 g fp lr sp pc pstate"

func (f *Frame) setArgs(arg0, arg1 uintptr) { f.R[0], f.R[1] = arg0, arg1 }

// FramePointer returns the head of the chain of stack frames.
func (f *Frame) FramePointer() uintptr { return f.R[29] }

// SystemCall returns the registers of a system call: its number, its first
// argument, and the one for its result.
func (f *Frame) SystemCall() (number, arg uintptr, result *uintptr) { return f.R[8], f.R[0], &f.R[0] }

// A Context is a thread's registers while it does not run. It must be aligned
// to 16 bytes.
type Context struct {
	_     goos.NotInHeap
	Frame Frame

	class     uintptr
	trapped   bool // all registers are saved, not only those that a call keeps
	stateless bool // the idle loop has no vector registers to save
	stepping  bool
	_         [13]byte

	floatStatus [2]uintptr
	vector      [32][2]uint64
}

// This does not compile unless one Context can follow another.
const _ = -(unsafe.Sizeof(Context{}) % 16)

func (ctx *Context) g() *uintptr { return &ctx.Frame.R[28] }

// Arm DDI 0487, "Software Step exceptions". Debug exceptions are otherwise masked.
func (ctx *Context) setStep(on bool) {
	const (
		stateStep, stateMaskDebug  = 1 << 21, 1 << 9
		controlStep, controlKernel = 1 << 0, 1 << 13
	)
	if on {
		ctx.Frame.Flags = ctx.Frame.Flags&^stateMaskDebug | stateStep
		setDebugControl(controlStep | controlKernel)
	} else {
		ctx.Frame.Flags = ctx.Frame.Flags&^stateStep | stateMaskDebug
		setDebugControl(0)
	}
}

// Which kind of vector was taken.
const (
	classSynchronous = iota
	classInterrupt
	classFailure
)

// Arm DDI 0487, ESR_EL1.
const (
	causeShift            = 26
	causeUnknown          = 0x00
	causeIllegalState     = 0x0e
	causeSVC              = 0x15
	causeSystemRegister   = 0x18
	causeSVE              = 0x19
	causeInstructionAbort = 0x21
	causePCAlignment      = 0x22
	causeDataAbort        = 0x25
	causeSPAlignment      = 0x26
	causeFloatingPoint    = 0x2c
	causeStep             = 0x33
	causeBRK              = 0x3c

	abortStatus      = 0x3f
	lastPagingStatus = 0x0f // address size, translation, access flag, permission
	statusAlignment  = 0x21
	abortWasWrite    = 1 << 6
	abortWasCacheOp  = 1 << 8
)

// decode serves an interrupt, or describes an exception.
func (c *core) decode(ctx *Context) (e Exception, ok bool) {
	if ctx.class == classInterrupt {
		c.serve()
		return e, false
	}
	esr, addr := syndrome()
	e = Exception{Kind: MachineFailure, Code: esr}
	if ctx.class == classFailure {
		return e, true
	}
	switch cause := esr >> causeShift & 0x3f; cause {
	case causeDataAbort, causeInstructionAbort:
		e.Addr = addr
		switch status := esr & abortStatus; {
		case status == statusAlignment:
			e.Kind = Misaligned
		case status > lastPagingStatus:
		case cause == causeInstructionAbort:
			e.Kind = ExecuteFault
		case esr&(abortWasWrite|abortWasCacheOp) == abortWasWrite:
			e.Kind = WriteFault
		default:
			e.Kind = ReadFault
		}
	case causePCAlignment, causeSPAlignment:
		e.Kind, e.Addr = Misaligned, ctx.Frame.PC
	case causeUnknown, causeIllegalState, causeSystemRegister, causeSVE:
		e.Kind = IllegalInstruction
	case causeFloatingPoint:
		e.Kind = Arithmetic
	case causeBRK, causeStep:
		e.Kind = Breakpoint
	case causeSVC:
		e.Kind = SystemCall
	}
	ctx.Frame.FaultAddress = e.Addr
	return e, true
}

type archCore struct {
	target        uint64 // how the controller addresses this core
	redistributor uintptr
}

func (c *core) install() {
	installVectors(c)
	if started {
		c.startGIC()
	}
}

// FlushTLBs makes all cores forget their translations, and waits for them.
func FlushTLBs()

func flushTLB()
func installVectors(c *core)
func setDebugControl(bits uintptr)
func syndrome() (esr, addr uintptr)
