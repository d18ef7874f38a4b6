//go:build linux

package file

import (
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// Events is a set of conditions, with the values of poll(2). gVisor's
// waiter.EventMask has the same.
type Events uint32

const (
	Readable   Events = unix.POLLIN
	Urgent     Events = unix.POLLPRI
	Writable   Events = unix.POLLOUT
	Failed     Events = unix.POLLERR
	HungUp     Events = unix.POLLHUP
	Closed     Events = unix.POLLNVAL
	PeerClosed Events = unix.POLLRDHUP

	// Unasked are the events that a watcher hears of whatever it asked for.
	Unasked = Failed | HungUp | Closed
)

// A Queue tells watchers of a file's events. The zero value is ready to use.
//
// No wake-up is lost if the file changes its state and then calls Notify, and
// the watcher calls Add and then looks at the state: whichever of Notify and
// Add takes the lock second, the watcher sees the change.
type Queue struct {
	mu       sync.Mutex
	watchers []*Watcher
}

// A Watcher is an interest in some events.
type Watcher struct {
	Events Events
	// Wake runs under the queue's lock, and perhaps the file's. It must not
	// block or call the file.
	Wake func(Events)
}

// Add starts telling w of events.
func (q *Queue) Add(w *Watcher) {
	q.mu.Lock()
	q.watchers = append(q.watchers, w)
	q.mu.Unlock()
}

// Remove undoes Add. Once it returns, w is not woken again.
func (q *Queue) Remove(w *Watcher) {
	q.mu.Lock()
	if i := slices.Index(q.watchers, w); i >= 0 {
		q.watchers = slices.Delete(q.watchers, i, i+1)
	}
	q.mu.Unlock()
}

// Notify says that the events may have come to hold. It is for goroutines, not
// interrupt handlers, and may be called with the file's lock held.
func (q *Queue) Notify(events Events) {
	q.mu.Lock()
	for _, w := range q.watchers {
		if wanted := events & (w.Events | Unasked); wanted != 0 {
			w.Wake(wanted)
		}
	}
	q.mu.Unlock()
}

// A Waiter lets one goroutine sleep on any number of queues.
type Waiter struct {
	woken   chan struct{}
	timer   *time.Timer
	watches []watch
}

type watch struct {
	queue   *Queue
	watcher *Watcher
}

// NewWaiter returns a waiter that gives up after timeout, if that is positive.
func NewWaiter(timeout time.Duration) *Waiter {
	w := &Waiter{woken: make(chan struct{}, 1)}
	if timeout > 0 {
		w.timer = time.NewTimer(timeout)
	}
	return w
}

// Watch adds a queue to those that end a Sleep.
func (w *Waiter) Watch(q *Queue, events Events) {
	watcher := &Watcher{Events: events, Wake: w.wake}
	w.watches = append(w.watches, watch{q, watcher})
	q.Add(watcher)
}

func (w *Waiter) wake(Events) {
	select {
	case w.woken <- struct{}{}:
	default:
	}
}

// Sleep waits for an event since the last Sleep. It reports false on timeout.
func (w *Waiter) Sleep() bool {
	var expired <-chan time.Time
	if w.timer != nil {
		expired = w.timer.C
	}
	select {
	case <-w.woken:
		return true
	case <-expired:
		return false
	}
}

// Stop leaves all queues.
func (w *Waiter) Stop() {
	for _, x := range w.watches {
		x.queue.Remove(x.watcher)
	}
	if w.timer != nil {
		w.timer.Stop()
	}
}
