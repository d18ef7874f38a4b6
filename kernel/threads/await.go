//go:build yolk

package threads

// Watching devices before a halt.
//
// A halt and the interrupt that ends it cost up to five exits to the hypervisor. So
// where frames have lately come soon after the core ran out of work, the runtime's
// poller first watches the rings. It does that on its own thread, with interrupts on,
// and only one thread is the poller, so at most one core spins.

import (
	"sync/atomic"

	"github.com/yolk-go/yolk/kernel/clock"
	"github.com/yolk-go/yolk/kernel/trap"
)

// A Device can be watched in place of its interrupt, as a *virtio.Net can.
type Device interface {
	Mute()
	Due() bool
	Unmute() // in interrupt context
}

// A watchList only grows, at its head. The collector does not see the poller's stack, so
// whatever the poller may hold must stay reachable.
type watchList struct {
	device Device
	next   *watchList
	window int64 // the nanoseconds for which the list is watched, at most
}

var watched atomic.Pointer[watchList]

// A lull lasts from when the poller first waits until it is woken, through any deadlines.
// Only the poller uses this.
var lull struct {
	windowEnds   int64 // 0 between lulls
	lastWasShort bool
}

// Watch has Await watch a device for up to window nanoseconds. One goroutine may
// call it at a time.
func Watch(d Device, window int64) {
	old := watched.Load()
	if old != nil {
		window = max(window, old.window)
	}
	watched.Store(&watchList{d, old, window})
}

// Await is Park for the runtime's poller, which a device wakes by making *word nonzero.
func Await(word *uint32, deadline int64) {
	list := watched.Load()
	if list == nil {
		Park(word, 0, deadline)
		return
	}
	now := clock.Now()
	if lull.windowEnds == 0 {
		lull.windowEnds = now + list.window
	}
	if lull.lastWasShort && now < lull.windowEnds {
		list.watch(word, min(lull.windowEnds, deadline))
	}
	if atomic.LoadUint32(word) == 0 {
		Park(word, 0, deadline)
	}
	if atomic.LoadUint32(word) != 0 {
		lull.windowEnds, lull.lastWasShort = 0, clock.Now() < lull.windowEnds
	}
}

// watch spins with no PAUSE instruction, which could itself be an exit.
func (w *watchList) watch(word *uint32, until int64) {
	for each := w; each != nil; each = each.next {
		each.device.Mute()
	}
	for atomic.LoadUint32(word) == 0 && !w.isDue() && !scheduler.isWanted() && clock.Now() < until {
	}
	trap.Call(func() {
		for each := w; each != nil; each = each.next {
			each.device.Unmute()
		}
	})
}

func (w *watchList) isDue() bool { return w != nil && (w.device.Due() || w.next.isDue()) }

// isWanted reports whether a thread waits for a core. It takes no lock, so it is a hint.
func (s *Scheduler) isWanted() bool {
	for i := range s.online {
		if s.cores[i].queue.head != nil {
			return true
		}
	}
	return false
}
