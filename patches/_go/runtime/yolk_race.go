//go:build race

package runtime

// The race detector.
//
// It must see the program and not the kernel. The kernel's locks would order accesses
// that nothing in the program orders, and so hide races. The builder does not
// instrument the kernel, but the kernel calls channels, maps and package sync, which
// report to the detector whoever calls them.
//
// Each such report names the goroutine's context, g.racectx. So a goroutine has none
// while it is in the kernel, and neither have the kernel's own goroutines nor the g of
// interrupt context. The assembly beside this file drops the reports that have none.

//yolk:replaces raceinit: The detector starts without cgo.
//yolk:replaces racefini: The kernel finishes its work after the detector has chosen the exit status.
//yolk:replaces malg: The detector's C code runs on g0, and expects the stack of a C thread.
//yolk:replaces racecall<>: What the kernel does is not reported to the detector.
//yolk:replaces racecallatomic<>: The kernel's atomic operations do not go through the detector.

import (
	"internal/runtime/atomic"
	"internal/stringslite"
	"runtime/goos"
)

// Go's linker relocates the detector's object file only if the executable is a dynamic one.
// Nothing is loaded, and package imagefile does what is left for the dynamic linker.
//
//go:cgo_import_dynamic _ _ "nothing"

func raceinit() (gctx, pctx uintptr) {
	goos.DetectorCall = detectorCall
	iscgo = true // for the check alone: nothing else runs yet
	gctx, pctx = startDetector()
	iscgo = false
	return gctx, pctx
}

// kernelHooks are those by which the program's goroutines enter the kernel.
var kernelHooks struct {
	syscall   func(uintptr, *goos.Args) (uintptr, uintptr)
	pollOpen  func(int, goos.Poller) uintptr
	pollClose func(int)
}

// hideKernel wraps those hooks, once the kernel has set them.
func hideKernel() {
	kernelHooks.syscall, kernelHooks.pollOpen, kernelHooks.pollClose = goos.Syscall, goos.PollOpen, goos.PollClose
	goos.Syscall, goos.PollOpen, goos.PollClose = unseenSyscall, unseenPollOpen, unseenPollClose
}

func unseenSyscall(number uintptr, args *goos.Args) (result, errno uintptr) {
	unseen(func() { result, errno = kernelHooks.syscall(number, args) })
	return result, errno
}

func unseenPollOpen(fd int, poller goos.Poller) (errno uintptr) {
	unseen(func() { errno = kernelHooks.pollOpen(fd, poller) })
	return errno
}

func unseenPollClose(fd int) { unseen(func() { kernelHooks.pollClose(fd) }) }

func unseen(f func()) {
	gp := getg()
	context := gp.racectx
	gp.racectx = 0
	f()
	gp.racectx = context
}

// hideIfKernel is called for each new goroutine.
func hideIfKernel(gp, parent *g) {
	// The runtime's goroutines may run the program's finalizers, whoever starts them.
	if isKernelFunc(gp.startpc) || parent.racectx == 0 && !stringslite.HasPrefix(funcname(findfunc(gp.startpc)), "runtime.") {
		racectxend(gp.racectx)
		gp.racectx = 0
	}
}

func malg(size int32) *g {
	const leastForG0, forC = 16 << 10, 256 << 10
	if size >= leastForG0 {
		size = max(size, forC)
	}
	return stockMalg(size)
}

var finishing atomic.Uint32

// finishDetector calls __tsan_fini, and returns when that calls C's exit.
func finishDetector()

var detectorStatus int32 // what it gave to exit

func racefini() {
	if finishing.Swap(1) != 0 {
		block()
	}
	entersyscallblock() // the detector waits a while, for other goroutines to race
	finishDetector()
	exitsyscall()
	exit(detectorStatus)
}
