package runtime

// Faults and signals. Nothing is delivered to a handler, so there are no masks
// and no dispositions: os/signal's own tables say what is wanted.

//yolk:replaces initsig sigenable sigdisable sigignore: There are no signal handlers to install.
//yolk:replaces rtsigprocmask: There are no signal masks.
//yolk:replaces dieFromSignal: The machine ends, and tells the host which signal ended it.
//yolk:replaces raiseproc: Other threads cannot be asked for their stacks, so a crash does not wait for them.
//yolk:relies sighandler: fault and deliverSignal choose as it does between a panic, os/signal and death.
//yolk:relies sigctxt.preparePanic: It makes a fault look like a call of sigpanic, in interrupt context.

import (
	"internal/abi"
	"runtime/goos"
	"unsafe"
)

func initsig(bool)      {}
func sigenable(uint32)  {}
func sigdisable(uint32) {}
func sigignore(uint32)  {}

//go:nosplit
func rtsigprocmask(_ int32, _, old *sigset, _ int32) {
	if old != nil {
		*old = sigset{}
	}
}

//go:nosplit
func dieFromSignal(sig uint32) { goos.Exit(128+int(sig), int(sig)) }

// raiseproc is how a crash asks other threads for their stacks, and then waits
// for them. They cannot be asked, so the crash goes on at once.
func raiseproc(uint32) { crash() }

// deliverSignal is goos.Signal.
func deliverSignal(number int) {
	sig := uint32(number)
	if number <= 0 || number >= len(sigtable) {
		return
	}
	if sig != _SIGKILL && (sigsend(sig) || signal_ignored(sig)) {
		return
	}
	switch flags := sigtable[sig].flags; {
	case sig == _SIGKILL || flags&_SigKill != 0:
		beforeExit()
		dieFromSignal(sig)
	case flags&(_SigThrow|_SigPanic) != 0:
		systemstack(func() { quit(sig) })
	}
}

// quit prints every goroutine and ends the program.
func quit(sig uint32) {
	mp := getg().m
	mp.throwing = throwTypeRuntime
	startpanic_m()
	print(sigtable[sig].name, "\n")
	level, _, dumpCore := gotraceback()
	if level > 0 {
		tracebackothers(mp.g0)
	}
	if dumpCore {
		crash()
	}
	exit(2)
}

// A crashSite is where a thread goes to report a fault that cannot be a panic.
// That takes locks, so it cannot be done in interrupt context.
type crashSite struct {
	g         g // first, so that getg finds the rest
	culprit   guintptr
	info      siginfo
	registers ucontext
	stack     [64 << 10]byte
}

// fault is goos.Fault.
//
//yolk:interrupt
//go:nowritebarrierrec
func fault(g uintptr, frame unsafe.Pointer, e goos.Exception) (to goos.Diversion) {
	gp, sig := guintptr(g).ptr(), uint32(e.Signal)
	context := signalContext(frame)
	canPanic := sigtable[sig].flags&_SigPanic != 0 && gp == gp.m.curg && !gp.throwsplit && !isAbortPC(context.sigpc())
	if e.Cause != "" && e.Addr >= minLegalPointer && !(canPanic && gp.paniconfault) {
		writeString("yolk: ")
		writeString(e.Cause)
		writeString("\n")
	}
	if canPanic {
		gp.sig, gp.sigcode0, gp.sigcode1, gp.sigpc = sig, uintptr(e.Code), e.Addr, context.sigpc()
		asSignalStack(gp.m)
		context.preparePanic(sig, gp)
		asSignalStack(nil)
		return to
	}

	site := (*crashSite)(sysAllocOS(unsafe.Sizeof(crashSite{}), ""))
	site.culprit.set(gp)
	site.info.si_signo, site.info.si_code, site.info.si_addr = int32(sig), int32(e.Code), uint64(e.Addr)
	const frameSize = 36 * 8 // more than the general registers of either architecture
	memmove(unsafe.Pointer(&site.registers.uc_mcontext), frame, min(frameSize, unsafe.Sizeof(site.registers.uc_mcontext)))

	bottom := uintptr(unsafe.Pointer(&site.stack))
	site.g.stack = stack{bottom, (bottom + unsafe.Sizeof(site.stack) - 64) &^ 15}
	site.g.stackguard0, site.g.stackguard1 = bottom+stackGuard, bottom+stackGuard
	setMNoWB(&site.g.m, gp.m)
	setGNoWB(&gp.m.gsignal, &site.g)
	return goos.Diversion{PC: abi.FuncPCABIInternal(reportFault), SP: site.g.stack.hi, G: uintptr(unsafe.Pointer(site))}
}

func writeString(s string) { goos.Write(2, unsafe.Slice(unsafe.StringData(s), len(s))) }

func reportFault() {
	site := (*crashSite)(unsafe.Pointer(getg()))
	sighandler(uint32(site.info.si_signo), &site.info, unsafe.Pointer(&site.registers), site.culprit.ptr())
	exit(2)
}

// symbol is goos.Symbol.
//
//yolk:interrupt
func symbol(pc uintptr) (function, file string, line int) {
	f := findfunc(pc)
	if !f.valid() {
		return "?", "?", 0
	}
	// The line tables are read through a cache in the M, which this g may lack.
	// Only a dying kernel asks, so the stand-in can stay.
	setMNoWB(&getg().m, &symbolM)
	file, n := funcline1(f, pc, false)
	return funcname(f), file, int(n)
}

var symbolM m
