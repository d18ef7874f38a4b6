package runtime

// Preemption by interrupt.
//
// The kernel calls alarm when a thread's alarm is due: at the end of its slice,
// at its P's next timer, when a device has rung a bell, or when another M asks.
// If the goroutine should give way, alarm asks for that just as sysmon and the
// SIGURG handler do together on Linux.
//
// Stock Go would now run whatever is queued, perhaps the very loop that was
// preempted. So after a preemption for a timer or a device the P serves a burst:
// it moves its queue to the global one, and runs only what has been woken, and
// what that wakes in turn, until none is left or a slice has passed. When it gets
// back to a preempted goroutine it stays calm, deaf to timers and devices, for
// half as long as it was away, up to a slice. So a flood slows computing down but
// does not stop it.
//
// Goroutines that are only passing through are not worth preempting: they block
// soon, and would lose their place. A goroutine is preempted at once if it has
// been preempted before, and otherwise after a short grace.

//yolk:replaces preemptM execute findRunnable gopreempt_m wakeNetPoller
//yolk:extends p pPreempt

import (
	"internal/abi"
	"internal/runtime/atomic"
	"runtime/goos"
	"unsafe"
)

// In nanoseconds.
const (
	defaultSlice = 10_000_000
	firstRetry   = 20_000    // after a refusal at an unsafe point; it then doubles
	grace        = 100_000   // for a goroutine that nothing else waits for
	patience     = 1_000_000 // the most that woken work waits for a busy queue
)

var timeSlice atomic.Int64

// pPreempt is the port's part of a P. Only the P's M and that M's alarm write it.
type pPreempt struct {
	running bool // from execute until findRunnable
	greedy  bool // the running goroutine was preempted last time

	// The P has been on this schedtick since this time, or longer.
	seenTick  uint32
	seenSince int64

	asked      bool  // a preemption has been asked for and counted
	urgent     bool  // it is for a timer or a device
	burstBegan int64 // 0 outside a burst
	awaySince  int64 // from preempted goroutines; 0 if none waits
	calmUntil  int64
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

func preemptM(mp *m) {
	if thread := mp.thread.Load(); thread != 0 && mp.signalPending.CompareAndSwap(0, 1) {
		goos.SetAlarm(goos.Thread(thread), 0)
	}
}

// asSignalStack lends the kernel's g to an M, for runtime code that expects to be
// in a signal handler. Pass nil to take it back.
//
//go:nowritebarrierrec
func asSignalStack(mp *m) {
	self := getg()
	if mp != nil {
		setGNoWB(&mp.gsignal, self)
	} else {
		setGNoWB(&self.m.gsignal, nil)
	}
	setMNoWB(&self.m, mp)
}

// signalContext views a frame as the machine context of a signal.
func signalContext(frame unsafe.Pointer) sigctxt {
	return sigctxt{ctxt: unsafe.Add(frame, -int(unsafe.Offsetof(ucontext{}.uc_mcontext)))}
}

// alarm is goos.Alarm.
//
//yolk:interrupt
//go:nowritebarrierrec
func alarm(g uintptr, frame unsafe.Pointer, now, ran int64, stats *goos.Stats) (next int64, step bool) {
	gp := guintptr(g).ptr()
	mp := gp.m
	if mp == nil || mp.thread.Load() == 0 || mp.gsignal != nil {
		return goos.Never, false // it is starting, ending or crashing
	}
	asSignalStack(mp)
	mp.alarmAt.Store(goos.Never) // from here on, a new timer calls the kernel
	mp.signalPending.Store(0)
	context := signalContext(frame)

	next = min(now+timeSlice.Load(), sample(gp, &context, now, ran))
	if pp := mp.p.ptr(); pp != nil {
		if mp.curg != nil {
			pp.running = true // exitsyscall takes a P without calling execute
		}
		cause, due := pp.nextPreemption(now)
		if due > now {
			next = min(next, due)
		} else if pp.running {
			pp.askToYield(mp.curg, cause, stats)
		}
		if preempt(gp, &context, stats) || !pp.running || due > now && !wantsRetry(mp) {
			mp.retry, mp.steps, mp.refusedIn = 0, 0, 0
		} else if step = shouldStep(gp, context.sigpc()); !step {
			mp.retry = min(max(2*mp.retry, firstRetry), patience)
			next = min(next, now+mp.retry)
		}
	}

	mp.preemptGen.Add(1)
	mp.alarmAt.Store(next)
	asSignalStack(nil)
	return next, step
}

// shouldStep reports whether to try again after one instruction rather than after
// a while. An emulator interrupts a short loop only at its head, which may be an
// unsafe point every time.
func shouldStep(gp *g, pc uintptr) bool {
	const mostSteps = 16
	mp, last := gp.m, gp.m.refusedIn
	mp.refusedIn = 0
	// Only compiled code may be stepped: assembly could enter the kernel.
	f := findfunc(pc)
	if gp != mp.curg || !wantsRetry(mp) || !canPreemptM(mp) || !f.valid() || f.flag&abi.FuncFlagAsm != 0 {
		return false
	}
	mp.refusedIn = f.entry()
	if mp.steps++; mp.refusedIn != last || mp.steps > mostSteps {
		mp.steps = 0
	}
	return mp.steps > 0
}

func wantsRetry(mp *m) bool {
	gp := mp.curg // the alarm may have come while it and mp are being linked or parted
	return gp != nil && gp.m == mp && debug.asyncpreemptoff == 0 && wantAsyncPreempt(gp)
}

// nextPreemption returns when the P's goroutine has to give way, and why.
func (pp *p) nextPreemption(now int64) (cause goos.Cause, due int64) {
	if pp.seenTick != pp.schedtick {
		pp.seenTick, pp.seenSince = pp.schedtick, now
	}
	cause, due = goos.BySlice, pp.seenSince+timeSlice.Load()

	event, when := pp.nextEvent()
	if when == goos.Never {
		return cause, due
	}
	if !pp.greedy && pp.running {
		when = max(when, pp.seenSince+pp.allowance())
	}
	if when <= max(due, now) {
		return event, when
	}
	return cause, due
}

// allowance is how long the P's goroutine may run while an event waits.
func (pp *p) allowance() int64 {
	switch {
	case pp.greedy:
		return 0
	case runqempty(pp):
		return grace
	}
	return patience
}

// nextEvent returns when the P should next attend to a timer or a device.
func (pp *p) nextEvent() (goos.Cause, int64) {
	if since := bellsWaitSince(); since != 0 {
		return goos.ByDevice, max(since, pp.calmUntil)
	}
	if when := pp.timers.wakeTime(); when != 0 {
		return goos.ByTimer, max(when, pp.calmUntil)
	}
	return goos.ByTimer, goos.Never
}

// askToYield makes the goroutine's next stack check fail, which is all that can
// be done where it may not be preempted asynchronously.
func (pp *p) askToYield(gp *g, cause goos.Cause, stats *goos.Stats) {
	if gp == nil {
		// Between two goroutines. Brief ones may never be caught running, and
		// would inherit the slice from each other for ever.
		pp.asked, pp.urgent = true, true
		return
	}
	switch readgstatus(gp) &^ _Gscan {
	case _Grunning:
	case _Gsyscall:
		callSysmon(choreRetake) // some code calls entersyscall, though Syscall does not
	default:
		return
	}
	if !pp.asked {
		stats.Preemptions[cause]++
	}
	pp.asked, pp.urgent = true, pp.urgent || cause != goos.BySlice
	gp.preempt, gp.stackguard0 = true, stackPreempt
}

// preempt injects a call of asyncPreempt if one is wanted and the PC allows it.
func preempt(gp *g, context *sigctxt, stats *goos.Stats) bool {
	if !wantsRetry(gp.m) {
		return false
	}
	if pp := gp.m.p.ptr(); !pp.asked {
		pp.asked = true
		stats.Preemptions[goos.ByRuntime]++
	}
	ok, resume := isAsyncSafePoint(gp, context.sigpc(), context.sigsp(), context.siglr())
	if !ok {
		stats.Refused++
		return false
	}
	context.pushCall(abi.FuncPCABI0(asyncPreempt), resume)
	return true
}

func gopreempt_m(gp *g) {
	// The queue goes first, so that goroutines still take turns.
	if pp := gp.m.p.ptr(); pp.urgent && !sched.gcwaiting.Load() {
		pp.spillQueue()
	}
	stockGopreempt_m(gp)
}

func (pp *p) spillQueue() {
	if queue := runqdrain(pp); !queue.empty() {
		lock(&sched.lock)
		globrunqputbatch(&queue)
		unlock(&sched.lock)
	}
}

func findRunnable() (gp *g, inheritTime, tryWakeP bool) {
	pp := getg().m.p.ptr()
	pp.running = false
	if pp.asked || pp.burstBegan != 0 || bellsWaitSince() != 0 {
		if gp, inheritTime = pp.findWoken(); gp != nil {
			return gp, inheritTime, false
		}
	}
	if pp.runnext == 0 && runqempty(pp) && sched.runq.empty() {
		// Nothing waits, so nothing is owed, and a new slice begins. Otherwise the
		// slice runs on through goroutines that inherit it from each other.
		pp.awaySince, pp.seenTick = 0, pp.schedtick-1
	}
	gp, inheritTime, tryWakeP = stockFindRunnable()

	// While goroutines move between the global queue and this P's, they are in
	// neither, and another P may have gone idle for lack of them. That is likely
	// when two slices end together.
	pp = getg().m.p.ptr()
	if sched.npidle.Load() > 0 && (atomic.Load(&pp.runqhead) != pp.runqtail || !sched.runq.empty()) {
		tryWakeP = true
	}
	return gp, inheritTime, tryWakeP
}

// findWoken returns a goroutine that goes ahead of Go's own order, or nil.
func (pp *p) findWoken() (gp *g, inheritTime bool) {
	now, begins := nanotime(), pp.asked
	if begins {
		pp.seenTick, pp.seenSince = pp.schedtick+1, now
	}
	if pp.urgent && pp.burstBegan == 0 {
		pp.burstBegan = now
		if pp.awaySince == 0 {
			pp.awaySince = now
		}
	}
	pp.asked, pp.urgent = false, false
	if sched.gcwaiting.Load() || pp.runSafePointFn != 0 {
		pp.burstBegan = 0
		return nil, false
	}
	if pp.burstBegan == 0 {
		if since := bellsWaitSince(); since != 0 && now > max(since+patience, pp.calmUntil) {
			gp = takeDispatcher()
		}
		return gp, false
	}

	if now-pp.burstBegan >= timeSlice.Load() {
		// A flood. Stock Go reads the global queue first on every 61st tick, after
		// the collector's workers, so make this such a tick.
		const globalTurn = 61
		pp.spillQueue()
		pp.schedtick += globalTurn - pp.schedtick%globalTurn
		pp.burstBegan = 0
		return nil, false
	}
	pp.timers.check(now, nil)
	if gp, inheritTime = runqget(pp); gp == nil {
		gp = takeDispatcher()
	}
	if gp == nil {
		pp.burstBegan = 0
	}
	return gp, inheritTime && !begins
}

func execute(gp *g, inheritTime bool) {
	mp := getg().m
	pp := mp.p.ptr()
	pp.greedy, pp.running = gp.asyncSafePoint || gp.syncSafePoint, true
	if pp.greedy && pp.awaySince != 0 {
		now := nanotime()
		pp.calmUntil, pp.awaySince = now+min((now-pp.awaySince)/2, timeSlice.Load()), 0
	}
	// This runs on every switch, so it makes no call unless an event is near.
	if first := pp.timers.wakeTime(); first != 0 && first < mp.alarmAt.Load() || bells.rung.Load() != 0 {
		_, when := pp.nextEvent()
		pp.expect(mp, when)
	}
	stockExecute(gp, inheritTime)
}

// expect sets the alarm of the P's M for an event, but not before the running
// goroutine could be preempted for it. So a run of timers that are due at once
// costs one call to the kernel.
func (pp *p) expect(mp *m, when int64) {
	if when >= mp.alarmAt.Load() {
		return
	}
	mp.setAlarm(max(when, nanotime()+max(pp.allowance(), firstRetry)))
}

// wakeNetPoller is called when a timer has become the earliest of its P.
func wakeNetPoller(when int64) {
	mp := acquirem() // keeps allp as it is
	if pp := mp.p.ptr(); pp != nil && !pp.expectTimer(when) {
		for _, other := range allp {
			other.expectTimer(when)
		}
	}
	releasem(mp)
	stockWakeNetPoller(when)
}

// expectTimer sets the alarm of the P's M, if the P has a timer due by when.
func (pp *p) expectTimer(when int64) bool {
	first := pp.timers.wakeTime()
	if first == 0 || first > when {
		return false
	}
	if mp := pp.m.ptr(); mp != nil && pp.running {
		pp.expect(mp, when)
	}
	return first == when
}
