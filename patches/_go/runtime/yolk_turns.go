package runtime

// When a goroutine gives way, and which one runs next.
//
// After a preemption, stock Go would run whatever is queued, perhaps the very loop
// that was preempted. So a P goes through these states:
//
//	ordinary  Go's own order. A timer or a device that waits has alarm ask, urgently.
//	asked     The goroutine is to give way. If that is urgent, its P then moves
//	          its queue to the global one, and begins a burst.
//	burst     It runs only what has been woken, and what that wakes in turn, until
//	          none is left or a slice has passed.
//	calm      It is back at a preempted goroutine, and deaf to timers and devices
//	          for half as long as it was away, up to a slice.
//
// So a flood slows computing down but does not stop it.
//
// Goroutines that are only passing through are not worth preempting: they block
// soon, and would lose their place. A goroutine is preempted at once if it has
// been preempted before, and otherwise after a short grace.

//yolk:replaces execute findRunnable gopreempt_m
//yolk:extends p pTurns

import (
	"internal/runtime/atomic"
	"runtime/goos"
)

// In nanoseconds.
const (
	defaultSlice = 10_000_000
	grace        = 100_000   // for a goroutine that nothing else waits for
	patience     = 1_000_000 // the most that woken work waits for a busy queue
)

var timeSlice atomic.Int64

// pTurns is the port's part of a P. Only the P's M and that M's alarm write it.
type pTurns struct {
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
