//go:build yolk

package port

import (
	"runtime/goos"
	"syscall"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/trap"
)

// Values of si_code, which Go reads and prints (Linux, asm-generic/siginfo.h).
const (
	codeUnmapped  = 1
	codeForbidden = 2
	codeFirst     = 1 // of any other signal: BUS_ADRALN, FPE_INTDIV, ILL_ILLOPC, TRAP_BRKPT
	codeUnbacked  = 2 // BUS_ADRERR
	codeInvalid   = 7 // FPE_FLTINV
	codeKernel    = 0x80
)

// catch gives a page its frame, answers a raw system call, or has the runtime
// panic. An exception in the kernel itself ends the machine.
//
//yolk:interrupt
func catch(ctx *trap.Context, e trap.Exception) {
	fault := goos.Exception{Addr: e.Addr, Code: codeFirst}
	switch e.Kind {
	case trap.ReadFault, trap.WriteFault, trap.ExecuteFault:
		if trap.InFaultHandler() {
			break
		}
		var outcome mm.Outcome
		if fault, outcome = page(e); outcome == mm.Resolved {
			return
		}
	case trap.SystemCall:
		rawSyscall(&ctx.Frame)
		return
	case trap.BadAddress:
		fault.Signal, fault.Code = int(syscall.SIGSEGV), codeKernel
	case trap.Misaligned:
		fault.Signal = int(syscall.SIGBUS)
	case trap.DivideByZero:
		fault.Signal, fault.Addr = int(syscall.SIGFPE), ctx.Frame.PC
	case trap.Arithmetic:
		fault.Signal, fault.Code, fault.Addr = int(syscall.SIGFPE), codeInvalid, ctx.Frame.PC
	case trap.IllegalInstruction:
		fault.Signal = int(syscall.SIGILL)
	case trap.Breakpoint:
		fault.Signal = int(syscall.SIGTRAP)
	}
	if trap.Nested() || fault.Signal == 0 || goos.Fault == nil {
		crash(ctx, e)
	}
	if to := goos.Fault(ctx.G(), unsafe.Pointer(&ctx.Frame), fault); to.PC != 0 {
		ctx.Prepare(to.PC, to.SP, to.G, 0, 0)
	}
}

// page tries to resolve a page fault, and otherwise describes it.
func page(e trap.Exception) (goos.Exception, mm.Outcome) {
	access, cause := mm.Read, ""
	switch e.Kind {
	case trap.WriteFault:
		access, cause = mm.Write, "write to code or other read-only memory"
	case trap.ExecuteFault:
		access, cause = mm.Execute, "jump into data, which is not executable"
	}
	outcome := mm.Fault(e.Addr, access)
	fault := goos.Exception{Signal: int(syscall.SIGSEGV), Code: codeUnmapped, Addr: e.Addr}
	switch outcome {
	case mm.Exhausted:
		outOfMemory()
	case mm.Unbacked:
		fault.Signal, fault.Code = int(syscall.SIGBUS), codeUnbacked
		fault.Cause = "access to a mapped file past its end, or where it cannot be read or stored"
	case mm.Forbidden:
		fault.Code, fault.Cause = codeForbidden, cause
	}
	return fault, outcome
}

func rawSyscall(f *trap.Frame) {
	number, arg, result := f.SystemCall()
	if goos.Race && goos.DetectorCall != nil {
		if answer, ok := goos.DetectorCall(unsafe.Pointer(f)); ok {
			*result = answer
			return
		}
	}
	errno := uintptr(syscall.ENOSYS)
	if goos.RawSyscall != nil {
		*result, errno = goos.RawSyscall(number, arg)
	}
	if errno != 0 {
		*result = -errno
	}
}
