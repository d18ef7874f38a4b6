//go:build yolk

package trap

import (
	"runtime/goos"
	"sync/atomic"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/cpu"
)

// A Frame is the general registers, in the order of Linux's sigcontext, so that
// the runtime's own code can work on it in place.
type Frame struct {
	R8, R9, R10, R11, R12, R13, R14, R15 uintptr
	DI, SI, BP, BX, DX, AX, CX           uintptr
	SP, PC, Flags                        uintptr
	_                                    uintptr // segment selectors
}

// RegisterNames names the words of a Frame, to print them.
const RegisterNames = "r8 r9 r10 r11 r12 r13 r14 r15 rdi rsi rbp rbx rdx rax rcx rsp rip rflags"

func (f *Frame) setArgs(arg0, arg1 uintptr) { f.DI, f.SI = arg0, arg1 }

// FramePointer returns the head of the chain of stack frames.
func (f *Frame) FramePointer() uintptr { return f.BP }

// SystemCall returns the registers of a system call: its number, its first
// argument, and the one for its result.
func (f *Frame) SystemCall() (number, arg uintptr, result *uintptr) { return f.AX, f.DI, &f.AX }

// A Context is a thread's registers while it does not run. It must be aligned
// to 64 bytes.
type Context struct {
	_     goos.NotInHeap
	Frame Frame

	// The interrupt stack table points at the end of these, so the CPU and the
	// vector's stub push them here (Intel SDM vol. 3A, "Exception and Interrupt
	// Handling in 64-bit Mode").
	stub, errorCode, rip, cs, rflags, rsp, ss uintptr

	tls       uintptr // Go's g, which is kept at FS:-8
	trapped   bool    // all registers are saved, not only those that a call keeps
	stateless bool    // the idle loop has no vector registers to save
	stepping  bool
	_         [37]byte

	vector [2816]byte // XSAVE's area, up to AVX-512
}

// Alignment that the hardware demands. Neither line compiles without it.
const (
	_ = -(unsafe.Offsetof(Context{}.tls) % 16)
	_ = -(unsafe.Offsetof(Context{}.vector)%64 + unsafe.Sizeof(Context{})%64)
)

func (ctx *Context) g() *uintptr { return &ctx.tls }

// Bits of RFLAGS.
const (
	trapFlag      = 1 << 8
	interruptFlag = 1 << 9
)

func (ctx *Context) setStep(on bool) {
	if ctx.Frame.Flags &^= trapFlag; on {
		ctx.Frame.Flags |= trapFlag
	}
}

// Interrupt vectors (Intel SDM vol. 3A, "Exception and Interrupt Vectors").
const (
	vectorDivide       = 0
	vectorDebug        = 1
	vectorNMI          = 2
	vectorBreakpoint   = 3
	vectorInvalid      = 6
	vectorStackSegment = 12
	vectorProtection   = 13
	vectorPageFault    = 14
	vectorX87          = 16
	vectorAlignment    = 17
	vectorSIMD         = 19

	firstDeviceVector = 32
	vectorWake        = 125
	vectorTimer       = 126
	vectorSpurious    = 127
	vectors           = 128

	stubSize = 5 // a CALL instruction

	faultWasWrite = 1 << 1
	faultWasFetch = 1 << 4
)

// decode serves an interrupt, or describes an exception.
func (c *core) decode(ctx *Context) (e Exception, ok bool) {
	vector := (ctx.stub-stubsPC())/stubSize - 1
	e = Exception{Kind: MachineFailure, Code: vector<<16 | ctx.errorCode&0xffff}
	if vector >= firstDeviceVector {
		if ctx.rflags&interruptFlag != 0 {
			c.serve(uint32(vector))
			return e, false
		}
		// QEMU's emulation of AMD-V can deliver an interrupt twice. The second is
		// harmless, unless it came so soon that it overwrote the thread's registers.
		e.Kind = MaskedInterrupt
		return e, c.depth == 1
	}
	switch vector {
	case vectorPageFault:
		e.Kind, e.Addr = ReadFault, faultAddress()
		if ctx.errorCode&faultWasWrite != 0 {
			e.Kind = WriteFault
		} else if ctx.errorCode&faultWasFetch != 0 {
			e.Kind = ExecuteFault
		}
	case vectorInvalid:
		// SYSCALL is not enabled, which is how the kernel comes to see it.
		const syscall = 0x050f
		e.Kind = IllegalInstruction
		if *cpu.At[uint16](ctx.Frame.PC) == syscall {
			e.Kind = SystemCall
			ctx.Frame.PC += 2
		}
	case vectorProtection, vectorStackSegment:
		e.Kind = BadAddress
	case vectorAlignment:
		e.Kind = Misaligned
	case vectorDivide:
		e.Kind = DivideByZero
	case vectorX87, vectorSIMD:
		e.Kind = Arithmetic
	case vectorBreakpoint, vectorDebug:
		e.Kind = Breakpoint
	}
	return e, true
}

type archCore struct {
	// The task-state segment, whose words are misaligned by 4 bytes.
	_             uint32
	tss           [9]uint32
	trapStack     uintptr // IST 1: in the current context
	nmiStack      uintptr // IST 2
	_             [13]uint32
	ioPermissions uint32

	nmiMemory [16]uintptr
	tls       [2]uintptr
	apicID    uint32
}

// Descriptors (Intel SDM vol. 3A, "Segment Descriptors" and "64-Bit Mode IDT").
const (
	codeSelector   = 8
	codeDescriptor = 0x0020_9b00_0000_0000
	tssSize        = 104
	tssAvailable   = 0x89 << 40
	interruptGate  = 0x8e << 40
	trapIST        = 1 << 32
	nmiIST         = 2 << 32

	msrFSBase = 0xc000_0100
	msrGSBase = 0xc000_0101
)

var (
	gdt [2 + 2*cpu.MaxCores]uint64
	idt [vectors][2]uint64

	useXSAVE bool // else FXSAVE
)

func (c *core) install() {
	if c.id == 0 {
		gdt[codeSelector/8] = codeDescriptor
		for vector := range idt {
			idt[vector] = gate(stubsPC()+uintptr(vector)*stubSize, trapIST)
		}
		idt[vectorNMI] = gate(nmiPC(), nmiIST)
		useXSAVE = cpu.Has(cpu.OSXSAVE)
		silencePIC()
	}

	c.nmiStack = uintptr(unsafe.Pointer(&c.nmiMemory)) + unsafe.Sizeof(c.nmiMemory)
	c.trapStack = uintptr(unsafe.Pointer(&c.nested.tls))
	c.ioPermissions = tssSize << 16 // none
	tss, slot := uint64(uintptr(unsafe.Pointer(&c.tss))), 2+2*c.id
	gdt[slot] = tssSize - 1 | tss&0xffffff<<16 | tssAvailable | tss>>24&0xff<<56
	gdt[slot+1] = tss >> 32

	// FS stays as it is from here on. A thread switch swaps the word behind it.
	c.tls[0] = uintptr(unsafe.Pointer(&c.g))
	cpu.WriteMSR(msrFSBase, uint64(uintptr(unsafe.Pointer(&c.tls[1]))))
	cpu.WriteMSR(msrGSBase, uint64(uintptr(unsafe.Pointer(c))))
	loadTables(uintptr(unsafe.Pointer(&gdt)), unsafe.Sizeof(gdt), uintptr(unsafe.Pointer(&idt)), unsafe.Sizeof(idt), slot*8)
	if started {
		c.startAPIC()
	}
}

func gate(pc uintptr, ist uint64) [2]uint64 {
	addr := uint64(pc)
	return [2]uint64{addr&0xffff | codeSelector<<16 | ist | interruptGate | addr>>16<<48, addr >> 32}
}

// flushing has a bit for each core that has yet to flush its TLB.
var flushing atomic.Uint64

// FlushTLBs makes all cores forget their translations, and waits for them. One
// core may call it at a time.
//
// It asks by NMI, because another core may be spinning, with interrupts off, on
// the very lock that the caller holds.
func FlushTLBs() {
	flushTLB()
	for _, c := range cores[:Cores()] {
		if c != thisCore() && !c.tlb.CompareAndSwap(tlbUnused, tlbStale) && c.tlb.Load() != tlbStale {
			flushing.Or(1 << c.id)
			sendIPI(c.apicID, ipiNMI)
		}
	}
	for flushing.Load() != 0 {
		cpu.Pause()
	}
}

func stubsPC() uintptr
func nmiPC() uintptr
func faultAddress() uintptr
func flushTLB()
func loadTables(gdt, gdtSize, idt, idtSize, tssSelector uintptr)
