package runtime

// From an interrupt to a goroutine.
//
// A handler cannot touch a channel, so it pushes a bell on a list, and one
// goroutine, the dispatcher, does the sending. The dispatcher is runnable, or parked
// with itself in bells.parked. A parked one needs a P:
//
//   - If one is idle, an M is blocked in netpoll, and the handler wakes it.
//   - If not, the handler nudges a running thread, whose alarm preempts its goroutine.
//     A thread that has no P passes the nudge on.
//   - A P that is between goroutines looks at the list before it runs the next.
//
// No bell is missed, because each side writes before it reads what the other writes.
// The handler pushes and then looks at parked, while the dispatcher sets parked and
// then looks at the list; and so with poller.blocked. Those writes are swaps, because
// QEMU's emulated arm64 lets a load pass a store. internal/interleave explores this file.

//yolk:replaces netpoll netpollBreak: The poller waits for interrupts, on a futex.

import (
	"internal/runtime/atomic"
	"runtime/goos"
	"unsafe"
)

var bells struct {
	rung   atomic.Uintptr // a list of *goos.Bell
	since  atomic.Int64   // when the first of them was rung
	parked atomic.Uintptr // the dispatcher, while it is parked
}

var poller struct {
	blocked atomic.Uint32
	woken   uint32 // the futex

	// It has no deadline, so it does not count as work. Guarded by sched.lock.
	waitsForever bool
}

// ring is goos.Ring.
func ring(bell *goos.Bell) {
	if gp := getg(); gp.m != nil && gp == gp.m.curg {
		sound(bell)
	} else {
		ringFromHandler(bell)
	}
}

func sound(bell *goos.Bell) {
	select {
	case bell.C <- struct{}{}:
	default:
	}
}

//yolk:interrupt
//go:nowritebarrierrec
func ringFromHandler(bell *goos.Bell) {
	if !atomic.Cas(&bell.Queued, 0, 1) {
		return
	}
	for {
		if bell.Next = bells.rung.Load(); bell.Next == 0 {
			bells.since.Store(nanotime())
		}
		if bells.rung.CompareAndSwap(bell.Next, uintptr(unsafe.Pointer(bell))) {
			break
		}
	}
	if bells.parked.Load() == 0 {
		return
	}
	blocked := poller.blocked.Load() != 0
	if blocked {
		netpollBreak()
	}
	if !blocked || sched.npidle.Load() == 0 {
		goos.Nudge()
	}
}

// passNudgeOn is called at the alarm of an M that has no P.
func passNudgeOn() {
	if bellsWaitSince() == 0 || poller.blocked.Load() != 0 && sched.npidle.Load() != 0 {
		return
	}
	for mp := allm; mp != nil; mp = mp.alllink {
		if thread := mp.thread.Load(); thread != 0 && mp.p != 0 {
			goos.SetAlarm(goos.Thread(thread), 0)
			return
		}
	}
}

// bellsWaitSince returns since when the dispatcher has needed a P, or 0.
func bellsWaitSince() int64 {
	if bells.rung.Load() == 0 || bells.parked.Load() == 0 {
		return 0
	}
	return bells.since.Load()
}

func dispatchBells() {
	for {
		for next := bells.rung.Swap(0); next != 0; {
			bell := *(**goos.Bell)(unsafe.Pointer(&next))
			next = bell.Next
			atomic.Xchg(&bell.Queued, 0) // before sound looks whether the channel is full
			sound(bell)
		}
		gopark(parkDispatcher, nil, waitReasonIOWait, traceBlockSystemGoroutine, 1)
	}
}

func parkDispatcher(gp *g, _ unsafe.Pointer) bool {
	bells.parked.Swap(uintptr(unsafe.Pointer(gp)))
	return bells.rung.Load() == 0 || bells.parked.Swap(0) == 0
}

// claimDispatcher returns the dispatcher, still waiting, if it has work.
func claimDispatcher() *g {
	if bellsWaitSince() == 0 {
		return nil
	}
	return guintptr(bells.parked.Swap(0)).ptr()
}

func netpollBreak() {
	if atomic.Cas(&poller.woken, 0, 1) {
		futexwakeup(&poller.woken, 1)
	}
}

// netpoll returns the dispatcher if it has work, but only to an M that has a P. One
// that has blocked has none. It takes one and polls again, or else they are all taken,
// and the dispatcher must stay where their Ms look for it.
func netpoll(delay int64) (woken gList, delta int32) {
	if delay != 0 {
		blockPoller(delay)
	}
	if getg().m.p != 0 {
		if gp := claimDispatcher(); gp != nil {
			woken.push(gp)
		}
	}
	return woken, 0
}

func blockPoller(delay int64) {
	if delay < 0 {
		lock(&sched.lock)
		poller.waitsForever = true
		checkdead()
		unlock(&sched.lock)
	}
	poller.blocked.Swap(1)
	if bellsWaitSince() == 0 {
		awaitDevices(&poller.woken, delay)
	}
	poller.blocked.Store(0)
	if delay < 0 {
		lock(&sched.lock)
		poller.waitsForever = false
		unlock(&sched.lock)
	}
	atomic.Store(&poller.woken, 0)
}
