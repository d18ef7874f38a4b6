// Package sched gives a program a say in how Yolk schedules it: which core a
// goroutine runs on, how long it runs before it gives way to others, and what the
// cores have been doing. It also starts goroutines whose end can be awaited and
// whose panics can be survived.
//
// There is no scheduler in this package. Goroutines remain Go's own, so that
// channels, select, timers and the collector need not know of it; a second kind
// of task would have split programs in two.
//
// The package also works in an ordinary process, so that code which uses it can
// be tested and deployed there. Each function says what differs.
package sched

import (
	"fmt"
	"runtime"
	"time"
)

// MinSlice is the shortest time slice.
const MinSlice = 100 * time.Microsecond

// maxSlice keeps the end of a slice far from overflowing the clock.
const maxSlice = 24 * time.Hour

// Pin moves the calling goroutine to a core, calls fn, and then lets the
// goroutine run where it could before. Cores are numbered from 0 to
// [runtime.NumCPU]-1. Other goroutines still share the core, and those that fn
// starts are not pinned. While pinned, the goroutine has a thread to itself, as
// after [runtime.LockOSThread].
//
// If Pin returns an error, it has not called fn. In a Linux process it sets the
// thread's affinity; on other systems it returns [errors.ErrUnsupported].
func Pin(core int, fn func()) error {
	if core < 0 || core >= runtime.NumCPU() {
		return fmt.Errorf("sched: cannot pin to core %d: the cores are 0 to %d", core, runtime.NumCPU()-1)
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	restore, err := pinThread(core)
	if err != nil {
		return fmt.Errorf("sched: cannot pin to core %d: %w", core, err)
	}
	defer restore()
	fn()
	return nil
}

// Core returns the core that the caller runs on. Unless the caller is pinned,
// that can change at any moment. Where [Pin] is unsupported, Core returns 0.
func Core() int { return currentCore() }

// Slice returns the time slice: how long a goroutine may run while others that
// compute as much wait. An ordinary process has the Go runtime's fixed 10 ms.
func Slice() time.Duration { return slice() }

// SetSlice sets the time slice of all cores, to between [MinSlice] and a day.
// A goroutine that a timer or a device wakes does not wait for a slice to end.
//
// In an ordinary process SetSlice returns [errors.ErrUnsupported].
func SetSlice(d time.Duration) error {
	if d < MinSlice || d > maxSlice {
		return fmt.Errorf("sched: a slice of %v is not between %v and %v", d, MinSlice, maxSlice)
	}
	return setSlice(d)
}

// CoreStats are the counters of one core since boot.
type CoreStats struct {
	Busy time.Duration // spent running threads and interrupt handlers
	Idle time.Duration // spent halted

	// Switches counts changes of thread, and Steals the threads taken from
	// another core's queue. Goroutines change places within a thread far more
	// often; runtime/trace shows that.
	Switches, Steals uint64

	Preemptions Preemptions

	// Refused counts the preemptions that were put off, because the goroutine
	// was not at a safe point.
	Refused uint64
}

// Preemptions counts, by cause, the times that a goroutine was made to yield.
type Preemptions struct {
	Slice   uint64 // its time slice ended
	Timer   uint64 // a timer expired
	Device  uint64 // a device had work, such as a network frame
	Runtime uint64 // the collector asked, or something else that stops the world

	// Priority counts the times that another goroutine went first because it had
	// used less processor time since it last blocked, or had been passed over.
	Priority uint64
}

// Total returns the number of preemptions of any cause.
func (p Preemptions) Total() uint64 { return p.Slice + p.Timer + p.Device + p.Runtime + p.Priority }

// Stats returns the counters of each core, indexed by core. An ordinary process
// does not own its cores, and gets nil.
func Stats() []CoreStats { return stats() }
