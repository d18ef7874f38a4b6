package runtime

// Go reports a deadlock when no M has anything to wait for. Here one M always
// waits in the poller, so that must not count. What does count is netpollWaiters:
// the goroutines that wait for a descriptor, or in a system call.

//yolk:replaces checkdead: The M that always waits in the poller must not hide a deadlock.
//yolk:replaces beforeIdle: The kernel's stopped timers must not put off the report of a deadlock.

func checkdead() {
	if netpollWaiters.Load() != 0 || bellsWaitSince() != 0 {
		stockCheckdead()
		return
	}
	if poller.waitsForever {
		sched.nmsys++
		stockCheckdead()
		sched.nmsys--
		return
	}
	stockCheckdead()
	onlyPoller := mcount()-sched.nmidle-sched.nmidlelocked-sched.nmsys == 1 && sched.pollUntil.Load() != 0
	if onlyPoller && !anyLiveTimer() {
		netpollBreak() // it waits for a timer that has been stopped
	}
}

// beforeIdle has the last P to go idle clear out stopped timers if there are no
// others. An idle P keeps them until they are due, so the kernel's own time-outs
// would put off the report of a deadlock.
//
//go:yeswritebarrierrec
func beforeIdle(now, pollUntil int64) (gp *g, lookAgain bool) {
	if netpollWaiters.Load() != 0 || sched.npidle.Load() != gomaxprocs-1 || anyLiveTimer() {
		return nil, false
	}
	for _, pp := range allp {
		if ts := &pp.timers; ts.len.Load() != 0 {
			ts.lock()
			ts.adjust(nanotime(), true)
			ts.unlock()
			lookAgain = true
		}
	}
	return nil, lookAgain
}

func anyLiveTimer() bool {
	for _, pp := range allp {
		if int64(pp.timers.len.Load()) > int64(pp.timers.zombies.Load()) {
			return true
		}
	}
	return false
}
