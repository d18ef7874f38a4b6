package runtime

// The collector's work, kept out of the way of quick goroutines.
//
// Go runs the collector's workers ahead of everything. Here they have a level like
// any goroutine. Go also makes whoever allocates during a cycle mark, at least
// 64 KiB at a time, or wait for the workers if nothing is left to mark. Here a quick
// goroutine may allocate a little first, and those that allocate much make up for it.

//yolk:replaces gcControllerState.findRunnableGCWorker: The collector's workers wait for goroutines that have used little time.
//yolk:replaces gcDrainMarkWorkerDedicated: A dedicated worker gives way like the others.
//yolk:replaces gcAssistAlloc: A goroutine that has run and allocated little does not mark.
//yolk:replaces gcParkAssist: Waiting for the collector does not count as blocking.
//yolk:relies gcBgMarkWorker gcDrain gcDrainN: Marking stops when the goroutine's preempt flag is set, and a worker then parks.

import (
	"internal/runtime/atomic"
	"runtime/mlfq"
)

func (c *gcControllerState) findRunnableGCWorker(pp *p, now int64) (*g, int64) {
	if pp.waiting().First() < mlfq.Collector {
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
	bytes atomic.Uint64
}

// gcAssistAlloc is called when a goroutine has allocated more than it has marked for.
func gcAssistAlloc(gp *g) {
	mp := acquirem()
	lent := mp.p != 0 && mp.p.ptr().lend(gp)
	releasem(mp)
	if !lent {
		stockGcAssistAlloc(gp)
	}
}

// lend pays the running goroutine's debt to the collector, if that is small. Loans
// let the heap pass its goal, so they end at an eighth of it, and near the memory limit.
func (pp *p) lend(gp *g) bool {
	const spare, mostForOneRun = 2 << 10, 32 << 10
	amount := uintptr(-gp.gcAssistBytes) + spare
	if !pp.rule.IsQuick() || pp.lent+amount > mostForOneRun {
		return false
	}
	if cycle := work.cycles.Load(); loans.cycle.Swap(cycle) != cycle {
		loans.bytes.Store(0)
	}
	c := &gcController
	budget := c.heapGoal() / 8
	inUse := c.mappedReady.Load() - c.heapFree.load()
	if inUse+budget > uint64(c.memoryLimit.Load()) || loans.bytes.Add(int64(amount)) > budget {
		return false
	}
	pp.lent += amount
	gp.gcAssistBytes = spare
	return true
}

func gcParkAssist() bool {
	gp := getg()
	systemstack(func() { keepUsed(gp) }) // where it cannot lose its P
	done := stockGcParkAssist()
	gp.schedule().used = 0 // in case it did not park
	return done
}
