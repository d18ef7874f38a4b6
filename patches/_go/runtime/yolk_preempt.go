package runtime

// Preemption by interrupt.
//
// The kernel calls alarm when a thread's alarm is due: at the end of its slice,
// at its P's next timer, when a device has rung a bell, or when another M asks.
// If the goroutine should give way, which yolk_turns.go decides, alarm asks for
// that just as sysmon and the SIGURG handler do together on Linux.

//yolk:replaces preemptM wakeNetPoller

import (
	"internal/abi"
	"runtime/goos"
	"unsafe"
)

// firstRetry is the nanoseconds to wait after a refusal at an unsafe point. It
// then doubles.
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
