package runtime

// What is left of sysmon. Interrupts do its preempting and polling, and no system
// call holds a P while it waits, so it sleeps until it has a chore.

//yolk:replaces sysmon: It sleeps until it has a chore, so an idle machine takes no interrupts.
//yolk:replaces scavengerState.ready: It wakes sysmon, which would have noticed by polling.
//yolk:replaces startTheWorld: It wakes sysmon, as the settings behind sysmon's deadline change while the world is stopped.
//yolk:relies retake forcegchelper: sysmon calls on them only when they have work.

import "internal/runtime/atomic"

// sysmonChores is sysmon's futex: the chores that it has been called for.
var sysmonChores uint32

const (
	choreScavenge = 1 << iota
	choreRetake
	choreNewDeadline
)

func callSysmon(chore uint32) {
	if atomic.Or32(&sysmonChores, chore) == 0 {
		futexwakeup(&sysmonChores, 1)
	}
}

func (s *scavengerState) ready() {
	s.stockReady()
	callSysmon(choreScavenge)
}

// The collector's own pauses do not come through here.
func startTheWorld(w worldStop) {
	stockStartTheWorld(w)
	callSysmon(choreNewDeadline)
}

//go:nowritebarrierrec
func sysmon() {
	lock(&sched.lock)
	sched.nmsys++
	checkdead()
	unlock(&sched.lock)

	var nextTrace int64
	for {
		chores := atomic.Xchg(&sysmonChores, 0)
		lock(&sched.sysmonlock)
		now := nanotime()
		if scavenger.sysmonWake.Load() != 0 {
			scavenger.wake()
		}
		if chores&choreRetake != 0 {
			retake(now)
		}
		next := forceOverdueGC(now)
		if debug.schedtrace > 0 {
			if now >= nextTrace {
				schedtrace(debug.scheddetail > 0)
				nextTrace = now + int64(debug.schedtrace)*1e6
			}
			next = min(next, nextTrace)
		}
		unlock(&sched.sysmonlock)
		futexsleep(&sysmonChores, 0, next-now)
	}
}

// forceOverdueGC starts a collection if there has been none for too long, and
// returns when to look again.
func forceOverdueGC(now int64) int64 {
	if (gcTrigger{kind: gcTriggerTime, now: now}).test() && forcegc.idle.Load() {
		var helper gList
		lock(&forcegc.lock)
		forcegc.idle.Store(false)
		helper.push(forcegc.g)
		injectglist(&helper)
		unlock(&forcegc.lock)
	}
	const shortest = 1_000_000
	if due := int64(atomic.Load64(&memstats.last_gc_nanotime)) + forcegcperiod; due > now {
		return due + shortest
	}
	return now + max(forcegcperiod, shortest)
}
