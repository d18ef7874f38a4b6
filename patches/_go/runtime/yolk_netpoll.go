package runtime

// The poller.
//
// It has no list of descriptors to ask about. The kernel's goroutines call
// pollReady, which readies the waiting goroutine then and there. What netpoll
// waits for is interrupts. A handler cannot touch a channel, so it pushes a bell
// on a list, and one goroutine, the dispatcher, does the sending.
//
// The dispatcher is running, or parked with itself in bells.parked. No bell is
// missed, because ring pushes and then looks at parked, while the dispatcher
// sets parked and then looks at the list. In the same way, ring and netpoll each
// write before they read what the other wrote.
//
// An idle M always blocks in netpoll, so that an interrupt has someone to wake.

//yolk:replaces netpollinit netpollopen netpollclose netpollBreak netpoll
//yolk:replaces netpollIsPollDescriptor netpollAnyWaiters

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
	blocked atomic.Bool
	woken   uint32 // the futex

	// It has no deadline, so it does not count as work. Guarded by sched.lock.
	waitsForever bool
}

func init() {
	netpollGenericInit()
	go dispatchBells()
}

func netpollinit()                         {}
func netpollAnyWaiters() bool              { return true }
func netpollIsPollDescriptor(uintptr) bool { return false }

func netpollopen(fd uintptr, pd *pollDesc) uintptr {
	return goos.PollOpen(int(fd), goos.Poller(taggedPointerPack(unsafe.Pointer(pd), pd.fdseq.Load())))
}

func netpollclose(fd uintptr) uintptr {
	goos.PollClose(int(fd))
	return 0
}

func pollReady(poller goos.Poller, read, write bool) {
	pd := (*pollDesc)(taggedPointer(poller).pointer())
	if pd.fdseq.Load() != taggedPointer(poller).tag() {
		return // the descriptor has been closed
	}
	var mode int32
	if read {
		mode += 'r'
	}
	if write {
		mode += 'w'
	}
	var woken gList
	mp := acquirem() // nothing else can find them until they are queued
	delta := netpollready(&woken, pd, mode)
	for !woken.empty() {
		goready(woken.pop(), 1)
	}
	netpollAdjustWaiters(delta)
	releasem(mp)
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
	blocked := poller.blocked.Load()
	if blocked {
		netpollBreak()
	}
	if !blocked || sched.npidle.Load() == 0 {
		goos.Nudge()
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
			atomic.Store(&bell.Queued, 0)
			sound(bell)
		}
		gopark(parkDispatcher, nil, waitReasonIOWait, traceBlockSystemGoroutine, 1)
	}
}

func parkDispatcher(gp *g, _ unsafe.Pointer) bool {
	bells.parked.Store(uintptr(unsafe.Pointer(gp)))
	return bells.rung.Load() == 0 || bells.parked.Swap(0) == 0
}

// claimDispatcher returns the dispatcher, still waiting, if it has work.
func claimDispatcher() *g {
	if bellsWaitSince() == 0 {
		return nil
	}
	return guintptr(bells.parked.Swap(0)).ptr()
}

// takeDispatcher is claimDispatcher for a P that will run it next.
func takeDispatcher() *g {
	gp := claimDispatcher()
	if gp != nil {
		trace := traceAcquire()
		casgstatus(gp, _Gwaiting, _Grunnable)
		if trace.ok() {
			trace.GoUnpark(gp, 0)
			traceRelease(trace)
		}
	}
	return gp
}

func netpollBreak() {
	if atomic.Cas(&poller.woken, 0, 1) {
		futexwakeup(&poller.woken, 1)
	}
}

func netpoll(delay int64) (woken gList, delta int32) {
	if delay != 0 {
		blockPoller(delay)
		if sched.npidle.Load() == 0 {
			// On the global queue it would wait for a slice to end.
			if bellsWaitSince() != 0 {
				goos.Nudge()
			}
			return woken, 0
		}
	}
	if gp := claimDispatcher(); gp != nil {
		woken.push(gp)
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
	poller.blocked.Store(true)
	if bellsWaitSince() == 0 {
		futexsleep(&poller.woken, 0, delay)
	}
	poller.blocked.Store(false)
	if delay < 0 {
		lock(&sched.lock)
		poller.waitsForever = false
		unlock(&sched.lock)
	}
	atomic.Store(&poller.woken, 0)
}
