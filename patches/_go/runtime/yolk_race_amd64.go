//go:build race

package runtime

import "unsafe"

func startDetector() (gctx, pctx uintptr) { return stockRaceinit() }

// Linux's numbers for the detector's system calls.
const (
	callRead, callWrite, callOpenat, callClose = 0, 1, 257, 3
	callMmap, callMunmap, callMadvise          = 9, 11, 28
	callFutex, callYield, callSleep, callExit  = 202, 24, 35, 231
	callReadlinkat                             = 267
)

func callIn(frame unsafe.Pointer) (number uint64, args [4]uint64) {
	c := signalContext(frame)
	return c.rax(), [...]uint64{c.rdi(), c.rsi(), c.rdx(), c.r10()}
}
