package runtime

// Preemption by interrupt.
//
// The kernel calls alarm when a thread's alarm is due: at the end of its run, when
// a device has rung a bell, or when another M asks. If the goroutine should give
// way, which package mlfq decides, alarm asks for that just as sysmon and the SIGURG
// handler do together on Linux.

//yolk:replaces preemptM: An alarm takes the place of SIGURG.
//yolk:replaces wakeNetPoller: A timer also interrupts a busy P.
//yolk:relies doSigPreempt isAsyncSafePoint: The alarm follows the signal handler's protocol, in interrupt context.

import (
	"internal/abi"
	"runtime/goos"
	"runtime/mlfq"
	"unsafe"
)

// firstRetry is the nanoseconds to wait after a refusal at an unsafe point. It
// then doubles, up to a quantum.
const firstRetry = 20_000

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
	wasDue := mp.alarmAt.Load()
	mp.alarmAt.Store(goos.Never) // from here on, a new timer calls the kernel
	mp.signalPending.Store(0)
	context := signalContext(frame)

	next = min(now+timeSlice.Load(), sample(gp, &context, now, ran))
	if mp.switching {
		// Setting the timer is an exit, so set it once for what wakep would ask for next.
		next, mp.switching = min(next, now+mlfq.Quantum), false
	}
	if pp := mp.p.ptr(); pp == nil {
		passNudgeOn()
	} else if pp.running || mp.curg != nil { // exitsyscall takes a P without calling execute
		if wasDue < now-mlfq.Quantum {
			pp.rule.Stalled(now) // or the alarm would have come on time
		}
		due, cause := pp.nextPreemption()
		if due <= now {
			due = pp.askToYield(mp.curg, now, cause, stats)
		}
		if due > now {
			next = min(next, due)
		} else if cause == goos.ByTimer || cause == goos.ByDevice {
			// What is woken will want an alarm by then, and should not have to wait
			// while the timer is programmed a second time.
			next = min(next, now+mlfq.Quantum)
		}
		if preempt(gp, &context, now, stats) || due > now && !wantsRetry(mp) {
			mp.retry, mp.steps, mp.refusedIn = 0, 0, 0
		} else if step = shouldStep(gp, context.sigpc()); !step {
			mp.retry = min(max(2*mp.retry, firstRetry), mlfq.Quantum)
			next = min(next, now+mp.retry)
		}
	}

	mp.preemptGen.Add(1)
	mp.alarmAt.Store(next)
	asSignalStack(nil)
	return next, step
}

// nextPreemption returns when the P's goroutine has to give way, and why.
func (pp *p) nextPreemption() (due int64, cause goos.Cause) {
	event, cause := pp.timers.wakeTime(), goos.ByTimer
	if since := bellsWaitSince(); since != 0 {
		event, cause = since, goos.ByDevice
	} else if event == 0 {
		event = mlfq.Never
	}
	due, why := pp.rule.Due(pp.waiting(), event, timeSlice.Load())
	switch why {
	case mlfq.SliceEnded:
		cause = goos.BySlice
	case mlfq.Outranked:
		cause = goos.ByPriority
	}
	return due, cause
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

// askToYield makes the goroutine's next stack check fail, which is all that can
// be done where it may not be preempted asynchronously. It returns now, or a later
// time if the goroutine may go on until then.
func (pp *p) askToYield(gp *g, now int64, cause goos.Cause, stats *goos.Stats) int64 {
	if gp == nil {
		return now // between two goroutines
	}
	switch status := readgstatus(gp) &^ _Gscan; {
	case status == _Grunning:
	case status == _Gwaiting && gp.waitreason.isWaitingForSuspendG(): // it is marking
	case status == _Gsyscall:
		callSysmon(choreRetake) // some code calls entersyscall, though Syscall does not
	default:
		return now
	}
	if pp.askedAt == 0 {
		pp.askedAt = now
		stats.Preemptions[cause]++
	}
	if limit := pp.askedAt + mlfq.Quantum; gp.schedule().inKernel && now < limit {
		return limit // or until leaveKernel
	}
	gp.preempt, gp.stackguard0 = true, stackPreempt
	return now
}

// preempt injects a call of asyncPreempt if one is wanted and the PC allows it.
func preempt(gp *g, context *sigctxt, now int64, stats *goos.Stats) bool {
	if !wantsRetry(gp.m) {
		return false
	}
	if pp := gp.m.p.ptr(); pp.askedAt == 0 {
		pp.askedAt = now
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
	if mp := pp.m.ptr(); mp != nil && pp.running && when < mp.alarmAt.Load() {
		due, _ := pp.nextPreemption()
		mp.setAlarm(max(due, nanotime()+firstRetry)) // not while the timer is still being added
	}
	return first == when
}
