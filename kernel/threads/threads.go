// Package threads runs the runtime's Ms on the cores.
//
// Which goroutine an M runs is decided above this package, by Go's scheduler and the
// rule that Yolk lays over it (docs/scheduling.md). This is only what Linux did
// beneath them, and the alarm by which the runtime preempts a goroutine.
//
// A thread is the saved context of one M (docs/architecture.md explains M and P).
// Normally each core runs the one thread that holds a P and all others are parked.
// When more are ready than there are cores, they wait in per-core queues, run for a
// quantum each, and are stolen by cores that would otherwise halt.
//
// A thread is in one of four states:
//
//	running   the current thread of a core
//	ready     in the queue of a core
//	parked    in a wait list, and among a core's sleepers if it has a deadline
//	ended     in the free list
//
// One lock guards them all. A lock for each queue would scale further, but Go
// parks an M only when it is out of work, so the lock is seldom wanted, and it
// makes these two arguments short:
//
//   - Park reads the word and joins the wait list under the lock, and Wake is
//     called after the word has changed. So either Park sees the change or Wake
//     finds the thread.
//   - Whoever queues a thread on another core then interrupts that core. The
//     interrupt stays pending until the core leaves the kernel, so it cannot
//     halt and miss it.
//
// Every method runs in interrupt context, on the core that it is given. What
// touches the hardware is in hardware.go, so the logic can be tested on the host.
//
// This package is not part of Yolk's API, and may change in any release.
package threads

import (
	"math/bits"
	"sync/atomic"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/cpu"
)

// Never is the deadline that does not come.
const Never = 1<<63 - 1

// quantum is how many nanoseconds a thread keeps a core that others wait for.
const quantum = 1_000_000

// A Thread is the context of one M.
type Thread struct {
	hardwareThread

	// When the runtime next wants to look at the thread. Any core may lower it.
	alarm atomic.Int64

	// Guarded by the scheduler's lock.
	next        *Thread // in a queue, a wait list or the free list
	nextSleeper *Thread
	core        *Core   // where it runs, waits or last ran
	pin         *Core   // the only core it may run on, if any
	word        uintptr // what it is parked on
	deadline    int64   // when it stops being parked
	ran         int64   // nanoseconds on a core, until it last left one
}

// A Core is the scheduler's view of one core.
type Core struct {
	_  notInHeap
	id int

	// Until this time, Schedule has nothing to do. Written under the lock.
	review atomic.Int64

	// Only the core itself uses this: the other cores that it has to interrupt.
	pendingIPIs uint64

	// Guarded by the scheduler's lock. Only the core itself changes current.
	current     *Thread // nil if it is idle
	queue       list
	sleepers    *Thread // earliest deadline first
	quantumEnds int64   // Never while no thread waits
	since       int64   // when current last changed
	counts      Counts

	_ [64]byte // keeps cores out of each other's cache lines
}

// Counts are what a core has done since it came up.
type Counts struct {
	Busy, Idle       int64
	Switches, Steals uint64
}

// A Scheduler shares cores among threads.
type Scheduler struct {
	lock   cpu.SpinLock
	cores  [cpu.MaxCores]Core
	online int
	parked [128]list // by the hash of the word
	ended  list
}

// AddCore brings the next core into use.
func (s *Scheduler) AddCore(now int64) *Core {
	s.lock.Lock()
	c := &s.cores[s.online]
	c.id, c.since, c.quantumEnds = s.online, now, Never
	s.online++
	s.lock.Unlock()
	return c
}

// Core returns the core with a number.
func (s *Scheduler) Core(id int) *Core { return &s.cores[id] }

// Current returns the thread that the core runs, or nil.
func (c *Core) Current() *Thread { return c.current }

// unlock interrupts other cores only once they can take the lock.
func (s *Scheduler) unlock(c *Core) {
	s.lock.Unlock()
	for ; c.pendingIPIs != 0; c.pendingIPIs &= c.pendingIPIs - 1 {
		sendIPI(bits.TrailingZeros64(c.pendingIPIs))
	}
}

// notify has target call Schedule soon. The caller is on c.
func (c *Core) notify(target *Core) {
	target.review.Store(0)
	if target != c {
		c.pendingIPIs |= 1 << target.id
	}
}

// Start makes a new or reused thread ready.
func (s *Scheduler) Start(c *Core, t *Thread) {
	s.lock.Lock()
	t.core, t.pin, t.deadline, t.ran = c, nil, Never, 0
	t.alarm.Store(0)
	s.ready(c, t, false)
	s.unlock(c)
}

// End ends the current thread.
func (s *Scheduler) End(c *Core, now int64) {
	s.lock.Lock()
	s.ended.pushFront(c.leave(now))
	s.unlock(c)
}

// Reuse returns a thread that has ended, or nil. Threads are never freed, so a
// stale handle can cause no more than a needless alarm.
func (s *Scheduler) Reuse() *Thread {
	s.lock.Lock()
	t := s.ended.head
	if t != nil {
		s.ended.remove(t)
	}
	s.lock.Unlock()
	return t
}

func (s *Scheduler) waitList(word uintptr) *list {
	const goldenRatio = 0x9e3779b97f4a7c15
	return &s.parked[uint64(word)*goldenRatio>>32%uint64(len(s.parked))]
}

// Park parks the current thread if *word is value, until Wake or the deadline.
func (s *Scheduler) Park(c *Core, word *uint32, value uint32, deadline, now int64) {
	s.lock.Lock()
	if atomic.LoadUint32(word) == value {
		t := c.leave(now)
		t.word, t.deadline = uintptr(unsafe.Pointer(word)), deadline
		s.waitList(t.word).pushBack(t)
		if deadline != Never {
			c.addSleeper(t)
		}
	}
	s.unlock(c)
}

// Wake makes up to n threads ready that are parked on word. If they are urgent,
// they do not wait for another thread's quantum to end.
func (s *Scheduler) Wake(c *Core, word *uint32, n uint32, urgent bool) {
	addr := uintptr(unsafe.Pointer(word))
	s.lock.Lock()
	for t := s.waitList(addr).head; t != nil && n > 0; {
		next := t.next
		if t.word == addr {
			s.unpark(c, t, urgent)
			n--
		}
		t = next
	}
	s.unlock(c)
}

func (s *Scheduler) unpark(c *Core, t *Thread, urgent bool) {
	s.waitList(t.word).remove(t)
	if t.deadline != Never {
		t.core.removeSleeper(t)
		t.deadline = Never
	}
	s.ready(c, t, urgent)
}

// Yield ends the current thread's quantum, if another waits for the core.
func (s *Scheduler) Yield(c *Core) {
	s.lock.Lock()
	if c.queue.head == nil {
		// The caller may be waiting for a thread that is queued elsewhere.
		s.steal(c)
	}
	if c.queue.head != nil {
		c.quantumEnds = 0
		c.notify(c)
	}
	s.unlock(c)
}

// Pin confines the current thread to a core, or frees it if target is nil.
func (s *Scheduler) Pin(c, target *Core, now int64) {
	s.lock.Lock()
	c.current.pin = target
	if target != nil && target != c {
		s.ready(c, c.leave(now), true)
	}
	s.unlock(c)
}

// SetAlarm lowers a thread's alarm, and tells the core that runs it.
func (s *Scheduler) SetAlarm(c *Core, t *Thread, deadline int64) {
	if !t.lowerAlarm(deadline) || t == c.current {
		return
	}
	s.lock.Lock()
	if t.core.current == t {
		c.notify(t.core)
	}
	s.unlock(c)
}

func (t *Thread) lowerAlarm(deadline int64) bool {
	for {
		old := t.alarm.Load()
		if old <= deadline {
			return false
		}
		if t.alarm.CompareAndSwap(old, deadline) {
			return true
		}
	}
}

// Nudge sounds the alarm of one running thread: this core's, if it has one.
func (s *Scheduler) Nudge(c *Core) {
	if c.current != nil {
		c.current.alarm.Store(0)
		return
	}
	s.lock.Lock()
	for i := range s.online {
		other := &s.cores[i]
		t := other.current
		if t == nil {
			t = other.queue.head // the core is about to run it
		}
		if t != nil {
			t.alarm.Store(0)
			c.notify(other)
			break
		}
	}
	s.unlock(c)
}

// Counts returns a core's counts up to now.
func (s *Scheduler) Counts(c *Core, now int64) Counts {
	s.lock.Lock()
	counts, elapsed := c.counts, max(now-c.since, 0)
	if c.current != nil {
		counts.Busy += elapsed
	} else {
		counts.Idle += elapsed
	}
	s.lock.Unlock()
	return counts
}
