package runtime

// Each M is a thread of the kernel, and a futex is its park and unpark.

//yolk:replaces newosproc exitThread: The kernel starts and ends threads.
//yolk:replaces mpreinit minit unminit: An M has an alarm, and no signal stack or mask.
//yolk:replaces futexsleep futexwakeup usleep osyield: A thread parks by a call to the kernel.
//yolk:extends mOS mThread: It holds the M's thread and alarm.

import (
	"internal/abi"
	"internal/runtime/atomic"
	"runtime/goos"
	"unsafe"
)

// mThread is the port's part of an M.
type mThread struct {
	thread atomic.Uintptr // a goos.Thread, from minit until unminit

	// The kernel calls alarm by this time. Knowing it spares a call to the
	// kernel for each timer that is later.
	alarmAt atomic.Int64

	// It has had goroutines to switch between since the last alarm, and is likely to
	// again. Only the M itself and its alarm use this.
	switching bool

	// Only alarm uses these.
	retry      int64   // how long it last waited after a refused preemption
	refusedIn  uintptr // the function that it was refused in
	steps      int     // how many instructions it has stepped there
	nextSample int64   // in the thread's own running time; 0 if not chosen yet
}

//go:nowritebarrier
func newosproc(mp *m) {
	const headroom = 16 // arm64 code writes just above its stack pointer
	if !goos.Task(abi.FuncPCABI0(mstart), mp.g0.stack.hi-headroom, uintptr(unsafe.Pointer(mp.g0))) {
		throw("out of memory for a new thread")
	}
}

// An M needs no signal stack: handlers run on the core's.
func mpreinit(*m) {}

func minit() {
	mp := getg().m
	mp.procid = uint64(mp.id) + 1
	mp.thread.Store(uintptr(goos.Self()))
	goos.SetAlarm(goos.Self(), 0)
}

//go:nosplit
func unminit() {
	mp := getg().m
	mp.procid = 0
	mp.thread.Store(0)
}

//go:nosplit
func exitThread(wait *atomic.Uint32) { goos.EndTask((*uint32)(unsafe.Pointer(wait))) }

// setAlarm has alarm called for mp no later than when.
func (mp *m) setAlarm(when int64) {
	if thread := mp.thread.Load(); thread != 0 && when < mp.alarmAt.Load() {
		mp.alarmAt.Store(when)
		goos.SetAlarm(goos.Thread(thread), when)
	}
}

// The hooks do not keep the pointers that they get, which the compiler cannot see.
//
//go:nosplit
func hideWord(word *uint32) *uint32 { return (*uint32)(noescape(unsafe.Pointer(word))) }

//go:nosplit
func futexsleep(addr *uint32, val uint32, ns int64) {
	goos.Idle(hideWord(addr), val, deadlineIn(ns))
}

// awaitDevices is futexsleep for the poller.
func awaitDevices(addr *uint32, ns int64) { goos.Await(addr, deadlineIn(ns)) }

// deadlineIn takes a negative time to mean for ever.
//
//go:nosplit
func deadlineIn(ns int64) int64 {
	if ns < 0 {
		return goos.Never
	}
	now := nanotime()
	return now + min(ns, goos.Never-now)
}

//go:nosplit
func futexwakeup(addr *uint32, cnt uint32) { goos.Wake(hideWord(addr), cnt) }

//go:nosplit
func usleep(usec uint32) {
	// A P waits 3 µs before it steals. Halting for that takes three exits to the host.
	const longestSpin = 3
	var never uint32
	for deadline := nanotime() + int64(usec)*1000; nanotime() < deadline; {
		if usec > longestSpin {
			goos.Idle(hideWord(&never), 0, deadline)
		}
	}
}

//go:nosplit
func osyield() { goos.Yield() }
