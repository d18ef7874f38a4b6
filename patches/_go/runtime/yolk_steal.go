package runtime

// Goroutines that take turns stay on one P.
//
// Before it steals the goroutine that another P is to run next, Go sleeps 3 µs in case the
// running one blocks. Linux's timers make that over 50, and the sleeper counts as looking for
// work, so nobody is woken meanwhile. A true 3 µs would have the thief halt and be woken by an
// interrupt at nearly every turn, or take one of the pair away from its data.

//yolk:replaces runqgrab: A P's next goroutine is stolen only from behind one that has run for a while.
//yolk:relies checkRunqsNoP: A thief that was refused looks again before it parks.

import (
	"internal/runtime/atomic"
	"runtime/mlfq"
)

func runqgrab(pp *p, batch *[256]guintptr, batchHead uint32, stealNext bool) uint32 {
	if stealNext = stealNext && pp.runnext != 0; stealNext {
		began := pp.rule.Began()
		for nanotime() < began+mlfq.Turn && atomic.Load(&pp.runqhead) == atomic.Load(&pp.runqtail) {
			usleep(3) // each look costs the owner a cache miss
		}
		stealNext = pp.rule.Began() == began
	}
	return stockRunqgrab(pp, batch, batchHead, stealNext)
}
