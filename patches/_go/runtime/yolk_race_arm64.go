//go:build race

package runtime

// C code uses the register that holds g for other things. On Linux, a copy of g is in
// the C library's thread-local storage. Here the stack that C runs on tells whose it is.

//yolk:cuts load_g: There is no thread-local storage, and C restores the g register before it returns.
//yolk:replaces racecallbackthunk: It finds its M by the stack, as there is no thread-local storage.

import (
	"runtime/goos"
	"unsafe"
)

func startDetector() (gctx, pctx uintptr) {
	goos.Alarm, goos.Fault = alarmInC, faultInC

	// The detector takes the size of the address space from the address of its
	// stack, and wants 48 bits. The kernel hands out only the lower half.
	const bottom, size = 1 << 47, 256 << 10
	goos.Map(bottom, size)
	goos.Populate(bottom, size)
	callOnStack(bottom+size, func() { gctx, pctx = stockRaceinit() })
	goos.Free(bottom, size)
	return gctx, pctx
}

//go:noescape
func callOnStack(top uintptr, f func())

// g0Around returns the g0 whose stack holds sp, or nil. It does not use g.
//
//go:nosplit
func g0Around(sp uintptr) *g {
	for mp := allm; mp != nil; mp = mp.alllink {
		// A new M is on the list before it has a g0.
		if g0 := mp.g0; g0 != nil && g0.stack.lo <= sp && sp <= g0.stack.hi {
			return g0
		}
	}
	return nil
}

// interruptedG returns what was in the g register, unless C may have changed it.
func interruptedG(register uintptr, frame unsafe.Pointer) uintptr {
	context := signalContext(frame)
	// A zero from C is not the curg of an M that has none.
	if g0 := g0Around(context.sigsp()); g0 != nil && (register == 0 || register != uintptr(unsafe.Pointer(g0.m.curg))) {
		return uintptr(unsafe.Pointer(g0))
	}
	return register
}

//yolk:interrupt
func alarmInC(g uintptr, frame unsafe.Pointer, now, ran int64, stats *goos.Stats) (next int64, step bool) {
	return alarm(interruptedG(g, frame), frame, now, ran, stats)
}

//yolk:interrupt
func faultInC(g uintptr, frame unsafe.Pointer, e goos.Exception) goos.Diversion {
	return fault(interruptedG(g, frame), frame, e)
}

func racecallbackthunk(uintptr)

func answerDetector(command uintptr, arg unsafe.Pointer) {
	if command == raceGetProcCmd {
		*(*uintptr)(arg) = getg().m.p.ptr().raceprocctx
	} else {
		racecallback(command, arg)
	}
}

// Linux's numbers for the detector's system calls.
const (
	callRead, callWrite, callOpenat, callClose = 63, 64, 56, 57
	callMmap, callMunmap, callMadvise          = 222, 215, 233
	callFutex, callYield, callSleep, callExit  = 98, 124, 101, 94
	callReadlinkat                             = 78
)

func callIn(frame unsafe.Pointer) (number uint64, args [4]uint64) {
	c := signalContext(frame)
	return c.r8(), [...]uint64{c.r0(), c.r1(), c.r2(), c.r3()}
}
