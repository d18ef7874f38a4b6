package runtime

// A system call is a function call on the calling goroutine, which keeps its P.

//yolk:replaces syscall_runtime_doAllThreadsSyscall: Threads share all their state, so one call does for all.
//yolk:replaces fcntl: Packages os and net make this system call through the runtime.
//yolk:replaces schedStatsAggregate.compute: A goroutine that is parked in a system call counts as not in Go, and the kernel's do not count.

import (
	"internal/abi"
	"internal/runtime/syscall/linux"
	"runtime/goos"
	"unsafe"
)

// kernelCall makes real pointers of the arguments that point into the stack,
// before anything can move it.
//
//go:linkname kernelCall syscall.kernelCall
//go:nosplit
func kernelCall(number, a0, a1, a2, a3, a4, a5 uintptr) (result, errno uintptr) {
	args := goos.Args{Word: [...]uintptr{a0, a1, a2, a3, a4, a5}}
	bounds := getg().stack
	for i := range args.Word {
		if word := args.Word[i]; bounds.lo <= word && word < bounds.hi {
			*(*uintptr)(unsafe.Pointer(&args.OnStack[i])) = word
		}
	}
	result, errno = runSyscall(number, (*goos.Args)(noescape(unsafe.Pointer(&args))))
	KeepAlive(&args)
	return result, errno
}

func runSyscall(number uintptr, args *goos.Args) (result, errno uintptr) {
	if goos.Syscall == nil {
		const notImplemented = 38
		return ^uintptr(0), notImplemented // package syscall's own init is this early
	}
	// A bad pointer is the caller's error, and the kernel's channels and timers
	// do not belong to the caller's synctest bubble.
	gp := getg()
	bubble, panicOnFault := gp.bubble, gp.paniconfault
	gp.bubble, gp.paniconfault, gp.syscallpc = nil, true, inKernelCall
	netpollAdjustWaiters(1)
	outer := gp.enterKernel()
	result, errno = goos.Syscall(number, args)
	gp.leaveKernel(outer)
	netpollAdjustWaiters(-1)
	gp.bubble, gp.paniconfault, gp.syscallpc = bubble, panicOnFault, 0
	return result, errno
}

// inKernelCall marks a goroutine in g.syscallpc, which Go reads only after entersyscall.
const inKernelCall = 1

// compute gathers the scheduler's metrics. It looks at each goroutine, which spares
// each system call a shared counter.
func (a *schedStatsAggregate) compute() {
	a.stockCompute()
	forEachGRace(func(gp *g) {
		if readgstatus(gp)&^_Gscan != _Gwaiting || a.gWaiting == 0 {
			return
		}
		if isKernelFunc(gp.startpc) || gp.startpc == abi.FuncPCABIInternal(dispatchBells) {
			a.gWaiting--
			a.gTotal--
		} else if gp.syscallpc == inKernelCall {
			a.gWaiting--
			a.gNonGo++
		}
	})
}

//go:nosplit
func onStack(p unsafe.Pointer) bool {
	bounds := getg().stack
	return bounds.lo <= uintptr(p) && uintptr(p) < bounds.hi
}

// Packages os and net make this one call through the runtime.
func fcntl(fd, cmd, arg int32) (ret, errno int32) {
	r, e := kernelCall(linux.SYS_FCNTL, uintptr(fd), uintptr(cmd), uintptr(arg), 0, 0, 0)
	return int32(r), int32(e)
}

// Threads have no state of their own, so one call does for all.
//
//go:uintptrescapes
func syscall_runtime_doAllThreadsSyscall(trap, a1, a2, a3, a4, a5, a6 uintptr) (r1, r2, err uintptr) {
	r1, err = kernelCall(trap, a1, a2, a3, a4, a5, a6)
	return r1, 0, err
}
