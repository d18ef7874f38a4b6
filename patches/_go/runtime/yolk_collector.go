package runtime

// The collector's work, kept out of the way of quick goroutines.
//
// Go runs the collector's workers ahead of everything. Here they have a level like
// any goroutine. Go also makes whoever allocates during a cycle mark, at least
// 64 KiB at a time, or wait for the workers if nothing is left to mark. Here a
// goroutine that has just woken may allocate a little first, and those that allocate
// much make up for it.

//yolk:replaces gcControllerState.findRunnableGCWorker: The collector's workers wait for goroutines that have used little time.
//yolk:replaces gcDrainMarkWorkerDedicated: A dedicated worker gives way like the others.
//yolk:replaces gcAssistAlloc: A goroutine that has allocated little since it last blocked does not mark.
//yolk:replaces gcParkAssist: Waiting for the collector does not count as blocking.
//yolk:relies gcControllerState.assignWaitingGCWorker: A P that is given a worker keeps its mode until that has run.
//yolk:relies gcBgMarkWorker gcDrain gcDrainN: Marking stops when the goroutine's preempt flag is set, and a worker then parks.

import (
	"internal/runtime/atomic"
	"runtime/mlfq"
)

// hasWorker reports whether the P was given a worker as the world started. That must
// run next, because its mode is in the P, where any other worker's would replace it.
// It gives way as soon as it has begun.
func (pp *p) hasWorker() bool { return pp.nextGCMarkWorker != nil }

func (c *gcControllerState) findRunnableGCWorker(pp *p, now int64) (*g, int64) {
	marked := c.dedicatedMarkTime.Load() + c.fractionalMarkTime.Load()
	if !pp.hasWorker() && pp.waiting().First() < mlfq.Collector && !mlfq.HasHeadStart(marked, nanotime()-c.markStartTime) {
		return nil, now
	}
	return c.stockFindRunnableGCWorker(pp, now)
}

// gcDrainMarkWorkerDedicated leaves out the second call that a worker makes, in which
// it could not be preempted.
func gcDrainMarkWorkerDedicated(gcw *gcWork, untilPreempt bool) {
	if untilPreempt {
		stockGcDrainMarkWorkerDedicated(gcw, true)
	}
}

// loans counts the bytes that were allocated in a cycle without marking for them.
var loans struct {
	cycle atomic.Uint32
	bytes atomic.Int64
}

// gcAssistAlloc is called when a goroutine has allocated more than it has marked for.
func gcAssistAlloc(gp *g) {
	// A system call may hold the kernel's locks, so it marks when it returns.
	const mostInKernel = 256 << 10
	if gp.schedule().inKernel && gp.gcAssistBytes > -mostInKernel {
		return
	}
	mp := acquirem()
	lent := mp.p != 0 && mp.p.ptr().lend(gp)
	releasem(mp)
	if !lent {
		stockGcAssistAlloc(gp)
	}
}

// lend pays the running goroutine's debt to the collector, if it has allocated little
// since it last blocked. If it turns out to allocate more, it owes the loan again. Loans
// let the heap pass its goal, so they end at an eighth of that, and near the memory limit.
// They also keep the write barrier on for longer, so a small heap, which is soon marked, gets few.
func (pp *p) lend(gp *g) bool {
	const spare, mostForOne, recalled = 1 << 10, 32 << 10, 1<<16 - 1
	if pp.lent == recalled {
		return false
	}
	if cycle := work.cycles.Load(); loans.cycle.Swap(cycle) != cycle {
		loans.bytes.Store(0)
	}
	lent, amount := int64(pp.lent), spare-gp.gcAssistBytes
	if lent+amount > mostForOne {
		gp.gcAssistBytes -= lent
		loans.bytes.Add(-lent)
		pp.lent = recalled
		return false
	}
	c := &gcController
	budget, inUse := min(c.heapGoal()/8, c.heapMarked/4), c.mappedReady.Load()-c.heapFree.load()
	if loans.bytes.Load()+amount > int64(budget) || inUse+budget > uint64(c.memoryLimit.Load()) {
		return false
	}
	loans.bytes.Add(amount)
	pp.lent += uint16(amount)
	gp.gcAssistBytes = spare
	return true
}

func gcParkAssist() bool {
	gp := getg()
	systemstack(func() { keepUsed(gp) }) // where it cannot lose its P
	done := stockGcParkAssist()
	gp.schedule().used, gp.schedule().lent = 0, 0 // in case it did not park
	return done
}
