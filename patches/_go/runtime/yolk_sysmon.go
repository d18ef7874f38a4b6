package runtime

// What is left of sysmon. Interrupts do its preempting and polling, and no system
// call holds a P while it waits, so it sleeps until it has a chore.

//yolk:replaces sysmon scavengerState.ready

import "internal/runtime/atomic"

// sysmonChores is sysmon's futex: the chores that it has been called for.
var sysmonChores uint32

const (
	choreScavenge = 1 << iota
	choreRetake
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
