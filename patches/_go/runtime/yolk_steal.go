package runtime

// Goroutines that take short turns stay on one P.
//
// Each turn readies a goroutine, and that wakes an idle P unless one is looking for work.
// On Linux the thief sleeps over 50 µs before it steals, and counts as looking meanwhile.
// Here it would halt and be woken by an interrupt at nearly every turn, at the expense of the
// busy core, or take one of a pair away from its data. So it keeps looking, and waits a turn.

//yolk:replaces runqgrab: A P's next goroutine is stolen only from behind one that has run for a while.
//yolk:replaces stealWork: One thief keeps looking while another P takes short turns.
//yolk:relies checkRunqsNoP: A thief that was refused looks again before it parks.

import "runtime/mlfq"

// isInTurn reports whether the P has only just begun to run a goroutine. It is a hint.
func (pp *p) isInTurn() bool { return pp.status == _Prunning && nanotime() < pp.rule.Began()+mlfq.Turn }

func runqgrab(pp *p, batch *[256]guintptr, batchHead uint32, stealNext bool) uint32 {
	return stockRunqgrab(pp, batch, batchHead, stealNext && pp.runnext != 0 && !pp.isInTurn())
}

func stealWork(now int64) (gp *g, inheritTime bool, rnow, pollUntil int64, lookAgain bool) {
	gp, inheritTime, rnow, pollUntil, lookAgain = stockStealWork(now)
	if gp != nil || lookAgain || sched.nmspinning.Load() > 1 {
		return
	}
	for _, pp := range allp {
		if pp != getg().m.p.ptr() && pp.isInTurn() {
			usleep(3) // each look costs the owner cache misses
			return nil, false, rnow, pollUntil, true
		}
	}
	return
}
