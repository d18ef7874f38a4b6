package runtime

// Which goroutine runs next, and for how long.
//
// Package mlfq decides. This file tells it when each run begins and ends, and makes
// Go's scheduler follow it. That needs little, because Go already looks at the P's
// own queue before the global one, and yolk_runqueue.go keeps the global one in
// order of level. yolk_preempt.go ends the runs that are due.

//yolk:replaces findRunnable: The P's debt to passed-over goroutines, and a device's interrupt, can go ahead of Go's order.
//yolk:replaces execute: A run's beginning is timed, and an alarm is set for its end.
//yolk:replaces goschedImpl preemptPark: A goroutine that stops without blocking keeps count of the time it has used.
//yolk:replaces wakep: A goroutine that is woken on a busy P must be noticed before the slice ends.
//yolk:extends p pSchedule: It holds the state of the scheduling rule.
//yolk:relies schedule: Every run but that of a locked goroutine is chosen by findRunnable, and begins in execute.
//yolk:relies ready newproc injectglist: They call wakep after they queue a goroutine.

import (
	"internal/runtime/atomic"
	"runtime/mlfq"
	"unsafe"
)

const defaultSlice = 10_000_000 // nanoseconds

var timeSlice atomic.Int64

// pSchedule is the port's part of a P. Only the P's M and that M's alarm write it.
type pSchedule struct {
	rule    mlfq.Processor
	running bool   // from execute until findRunnable
	askedAt int64  // when this run was first found to be due, or 0
	lent    uint16 // as in gSchedule, for the running goroutine

	firstStack uintptr // from newproc1 to gfget: see yolk_stack.go
}

// gSchedule is the port's part of a goroutine.
type gSchedule struct {
	// These are set while it is preempted or has yielded. Execute clears them, so a
	// goroutine that blocks starts afresh.
	used    int32  // nanoseconds of processor time since it last blocked
	lent    uint16 // bytes that it has allocated since then without marking for them
	yielded bool

	inKernel bool // it is in a system call
}

// schedule returns the port's part of a goroutine. That lies in a word which only
// Valgrind uses, since Go's tests assert the size of a g.
//
//go:nosplit
func (gp *g) schedule() *gSchedule {
	const _ = unsafe.Sizeof(gp.valgrindStackID) - unsafe.Sizeof(gSchedule{})
	return (*gSchedule)(unsafe.Pointer(&gp.valgrindStackID))
}

func setSlice(ns int64) int64 {
	if ns == 0 {
		return timeSlice.Load()
	}
	old := timeSlice.Swap(ns)
	lock(&sched.lock)
	for mp := allm; mp != nil; mp = mp.alllink {
		mp.setAlarm(0) // even a parked M has an alarm that is one old slice away
	}
	unlock(&sched.lock)
	return old
}

// waiting returns the levels that have something for the P to run.
func (pp *p) waiting() mlfq.Set {
	set := globalQueue.levels
	if pp.runnext != 0 || pp.runqhead != pp.runqtail {
		set = set.With(mlfq.Woken)
	}
	if gcBlackenEnabled != 0 {
		set = set.With(mlfq.Collector)
	}
	return set
}

func findRunnable() (gp *g, inheritTime, tryWakeP bool) {
	pp := getg().m.p.ptr()
	ran := pp.running
	pp.running = false
	if !pp.rule.InOrder() || bellsWaitSince() != 0 {
		now := nanotime()
		if ran {
			pp.rule.End(now)
		}
		if !sched.gcwaiting.Load() && pp.runSafePointFn == 0 && !pp.hasWorker() {
			pp.admitDispatcher(now)
			if gp = pp.findOwed(now); gp != nil {
				return gp, false, true
			}
		}
	}
	gp, inheritTime, tryWakeP = stockFindRunnable()

	pp = getg().m.p.ptr()
	queued := atomic.Load(&pp.runqhead) != pp.runqtail
	if inheritTime && queued && pp.rule.ChainIsOver(timeSlice.Load()) {
		if first, _ := runqget(pp); first != nil {
			runqput(pp, gp, false)
			gp, inheritTime = first, false
		}
	}
	// While goroutines move from the global queue to this P's, they are in neither,
	// and another P may have gone idle for lack of them.
	if sched.npidle.Load() > 0 && (queued || !sched.runq.empty()) {
		tryWakeP = true
	}
	return gp, inheritTime, tryWakeP
}

// admitDispatcher readies the dispatcher if a bell waits, for Go polls only when it
// has nothing else to run. A queue of woken goroutines may hold it off for a quantum,
// so that a busy device is served in batches.
func (pp *p) admitDispatcher(now int64) {
	since := bellsWaitSince()
	if since == 0 || pp.waiting() == 0 || pp.runqhead != pp.runqtail && now < since+mlfq.Quantum {
		return
	}
	if gp := claimDispatcher(); gp != nil {
		ready(gp, 0, true)
	}
}

// findOwed returns a goroutine that the rule puts ahead of the lowest level, or nil.
func (pp *p) findOwed(now int64) (gp *g) {
	pp.timers.check(now, nil)
	for waiting := pp.waiting(); ; {
		level := pp.rule.Next(waiting)
		switch {
		case !pp.rule.IsRepaying():
			return nil
		case level == mlfq.Collector:
			gp, _ = gcController.stockFindRunnableGCWorker(pp, now)
		default:
			lock(&sched.lock)
			gp = globalQueue.pop(level)
			unlock(&sched.lock)
		}
		if gp != nil {
			return gp
		}
		waiting = waiting.Without(level)
	}
}

func execute(gp *g, inheritTime bool) {
	mp := getg().m
	pp, own, now := mp.p.ptr(), gp.schedule(), nanotime()
	if pp.running {
		pp.rule.End(now) // the last goroutine was about to block, and did not
	}
	used := int64(own.used)
	if pp.gcMarkWorkerMode != gcMarkWorkerNotWorker {
		used = mlfq.WorkerUsed
	}
	pp.lent = own.lent
	own.used, own.lent, own.yielded = 0, 0, false
	waiting := pp.waiting()
	pp.rule.Begin(now, used, inheritTime, waiting)
	pp.running, pp.askedAt = true, 0

	// The alarm is never more than a slice away, so often there is nothing to set.
	if first := pp.timers.wakeTime(); waiting != 0 || first != 0 && first < mp.alarmAt.Load() || bells.rung.Load() != 0 {
		due, _ := pp.nextPreemption()
		mp.setAlarm(due)
	}
	stockExecute(gp, inheritTime)
}

// keepUsed is called for the running goroutine when it stops without having blocked.
func keepUsed(gp *g) {
	pp, own := gp.m.p.ptr(), gp.schedule()
	own.used, own.lent = int32(pp.rule.Used(nanotime())), pp.lent
}

func goschedImpl(gp *g, preempted bool) {
	keepUsed(gp)
	// Parts of the runtime that cannot be preempted call Gosched when they are asked.
	gp.schedule().yielded = !preempted && !gp.preempt
	stockGoschedImpl(gp, preempted)
}

func preemptPark(gp *g) {
	keepUsed(gp)
	stockPreemptPark(gp)
}

func wakep() {
	mp := acquirem()
	pp := mp.p.ptr()
	if pp != nil && mp.curg != nil {
		if mp.switching = true; mp.alarmAt.Load() > pp.rule.Began()+mlfq.Quantum {
			mp.setAlarm(nanotime() + mlfq.Quantum)
		}
	}
	if pp == nil || gomaxprocs > 1 { // or else there is no other P to wake
		stockWakep()
	}
	releasem(mp)
}

// enterKernel begins a system call. That may take locks which the kernel needs for
// quick goroutines, and they must not wait while the caller is queued behind slow ones.
// So until leaveKernel it has a quantum more to finish, is queued as fresh if that
// is not enough, and does not mark for the collector.
func (gp *g) enterKernel() (nested bool) {
	own := gp.schedule()
	nested, own.inKernel = own.inKernel, true
	return nested
}

// leaveKernel does what was put off during the call.
func (gp *g) leaveKernel(nested bool) {
	if gp.schedule().inKernel = nested; nested || gp.m.p == 0 || !canPreemptM(gp.m) {
		return
	}
	if gp.m.p.ptr().askedAt != 0 {
		mcall(gopreempt_m)
	}
	if gcBlackenEnabled != 0 && gp.gcAssistBytes < 0 {
		gcAssistAlloc(gp)
	}
}
