package runtime

// A new goroutine starts with the stack that its siblings have grown.
//
// System calls run on the caller's stack, so nearly every goroutine that uses a socket
// outgrows Go's first one. Moving it then costs about as much as serving a request. Go's
// own guess is the mean over all goroutines, most of which wait with shallow stacks.
// The guess here is for each function that begins goroutines, and is forgotten at the next collection.

//yolk:replaces copystack: The growth of a stack is noted for the function that began its goroutine.
//yolk:replaces newproc1 gfget: A goroutine starts with a stack of that size.

import "internal/runtime/atomic"

const (
	mostFirstStack = 16 << 10 // the largest that a P's cache holds
	// Guesses may be too large, so they end when stacks take this fraction of the memory limit.
	firstStackShare = 16
)

// A stackGuess is a word that holds a function's address, the collector's cycle
// and a size in KiB. Functions that share one displace each other.
type stackGuess struct{ word atomic.Uint64 }

var stackGuesses [61]stackGuess

// guessFor returns the guess for a function, and what its word is, less the size.
func guessFor(pc uintptr) (g *stackGuess, key uint64) {
	return &stackGuesses[pc%uintptr(len(stackGuesses))], uint64(pc)<<24 | uint64(uint16(work.cycles.Load()))<<8
}

func guessedStack(pc uintptr) uintptr {
	g, key := guessFor(pc)
	if kib := g.word.Load() ^ key; kib < 1<<8 {
		return uintptr(kib) << 10
	}
	return 0
}

func copystack(gp *g, size uintptr) {
	if guess := min(size, mostFirstStack); size > gp.stack.hi-gp.stack.lo && guess > guessedStack(gp.startpc) {
		g, key := guessFor(gp.startpc)
		g.word.Store(key | uint64(guess>>10))
	}
	stockCopystack(gp, size)
}

func newproc1(fn *funcval, parent *g, callerpc uintptr, parked bool, reason waitReason) *g {
	if fn != nil {
		getg().m.p.ptr().firstStack = guessedStack(fn.fn)
	}
	gp := stockNewproc1(fn, parent, callerpc, parked, reason)
	hideIfKernel(gp, parent)
	return gp
}

// gfget finds no goroutine to reuse while their number grows, and the new one gets no guess.
func gfget(pp *p) *g {
	gp, size := stockGfget(pp), pp.firstStack
	if gp == nil || size <= gp.stack.hi-gp.stack.lo || size > maxstacksize || debug.adaptivestackstart == 0 ||
		gcController.maxStackScan.Load() > uint64(gcController.memoryLimit.Load())/firstStackShare {
		return gp
	}
	stackfree(gp.stack)
	gp.stack = stackalloc(uint32(size))
	gp.stackguard0 = gp.stack.lo + stackGuard
	return gp
}
