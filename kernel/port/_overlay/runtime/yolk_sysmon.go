package runtime

// What is left of sysmon. Interrupts do its preempting and polling, and no system
// call holds a P while it waits, so it sleeps until it has a chore.

//yolk:replaces sysmon scavengerState.ready

import "internal/runtime/atomic"

// sysmonCalled is sysmon's futex.
var sysmonCalled uint32

func (s *scavengerState) ready() {
	s.stockReady()
	if atomic.Cas(&sysmonCalled, 0, 1) {
		futexwakeup(&sysmonCalled, 1)
	}
}

//go:nowritebarrierrec
func sysmon() {
	lock(&sched.lock)
	sched.nmsys++
	checkdead()
	unlock(&sched.lock)

	var nextTrace int64
	for {
		atomic.Store(&sysmonCalled, 0)
		lock(&sched.sysmonlock)
		now := nanotime()
		if scavenger.sysmonWake.Load() != 0 {
			scavenger.wake()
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
		futexsleep(&sysmonCalled, 0, next-now)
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
