//go:build yolk

package threads

import (
	"runtime/goos"
	"sync/atomic"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/clock"
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/trap"
)

type (
	hardwareThread struct {
		trap.Context
		id int
	}
	notInHeap = goos.NotInHeap
)

// A thread fills one frame, which aligns its context as the hardware needs.
const _ = mm.PageSize - unsafe.Sizeof(Thread{})

var (
	scheduler Scheduler
	spawned   atomic.Int64

	// What the runtime did on each core's alarms. Only that core writes it.
	preemptions [cpu.MaxCores]goos.Stats
)

func sendIPI(core int) { trap.Interrupt(core) }

// here returns the caller's core. It is stable only in interrupt context.
func here() *Core { return scheduler.Core(trap.CoreID()) }

// Join makes the calling core run threads. Cores join in the order of their ids.
func Join() { scheduler.AddCore(clock.Now()) }

// Next chooses what the core runs as it leaves the kernel, lets the runtime
// preempt a goroutine there, and sets the timer for the next decision. It
// returns nil if the core is to halt.
//
//yolk:interrupt
func Next() *trap.Context {
	c := here()
	for {
		now := clock.Now()
		t, deadline := scheduler.Schedule(c, now)
		if t != nil {
			if t.alarm.Load() <= now && goos.Alarm != nil {
				t.alarm.Store(Never)
				next, step := goos.Alarm(t.G(), unsafe.Pointer(&t.Frame), now, t.ran+now-c.since, &preemptions[c.id])
				t.lowerAlarm(next)
				deadline = c.review.Load() // the runtime may have woken a thread
				if step && t.Step() {
					t.alarm.Store(0) // for the step's trap, not for the timer
					return &t.Context
				} else if step {
					const soon = 20_000
					t.lowerAlarm(now + soon)
				}
			}
			trap.SetTimer(min(deadline, t.alarm.Load()), now)
			return &t.Context
		}
		// Until there is a timer to end it, a halt could be for ever.
		if trap.SetTimer(deadline, now) {
			return nil
		}
	}
}

// Spawn starts a thread at pc, with two arguments in registers. It returns false
// if there is no memory for it.
//
//go:nosplit
func Spawn(pc, sp, g, arg0, arg1 uintptr) (ok bool) {
	trap.Call(func() {
		t := scheduler.Reuse()
		if t == nil {
			t = (*Thread)(cpu.Pointer(mm.Frames(mm.PageSize)))
		}
		if ok = t != nil; ok {
			t.Prepare(pc, sp, g, arg0, arg1)
			t.id = int(spawned.Add(1))
			scheduler.Start(here(), t)
		}
	})
	return ok
}

// End ends the calling thread, and zeroes *gone once it is off its stack.
//
//go:nosplit
func End(gone *uint32) {
	trap.Call(func() {
		scheduler.End(here(), clock.Now())
		atomic.StoreUint32(gone, 0)
	})
}

// Self returns the calling thread.
//
//go:nosplit
func Self() (t goos.Thread) {
	trap.Call(func() { t = goos.Thread(unsafe.Pointer(here().Current())) })
	return t
}

// ID returns the calling thread's number, counted from 1 in the order of Spawn.
//
//go:nosplit
func ID() (id int) {
	trap.Call(func() { id = here().Current().id })
	return id
}

// Park parks the calling thread if *word is value. It may return early, and in
// interrupt context it always does.
//
//go:nosplit
func Park(word *uint32, value uint32, deadline int64) {
	if !trap.Active() {
		trap.Call(func() { scheduler.Park(here(), word, value, deadline, clock.Now()) })
	}
}

// Wake unparks up to n threads. Those that a handler wakes run at once.
//
//go:nosplit
func Wake(word *uint32, n uint32) {
	urgent := trap.Active()
	trap.Call(func() { scheduler.Wake(here(), word, n, urgent) })
}

// Yield offers the core to another thread.
//
//go:nosplit
func Yield() {
	trap.Call(func() { scheduler.Yield(here()) })
}

// SetAlarm has the runtime look at a thread no later than the deadline.
//
//go:nosplit
func SetAlarm(t goos.Thread, deadline int64) {
	trap.Call(func() { scheduler.SetAlarm(here(), (*Thread)(cpu.Pointer(uintptr(t))), deadline) })
}

// Nudge has the runtime look at some running thread now.
//
//go:nosplit
func Nudge() {
	trap.Call(func() { scheduler.Nudge(here()) })
}

// Pin confines the calling thread to a core, or frees it if core is -1.
func Pin(core int) {
	var target *Core
	if core >= 0 {
		target = scheduler.Core(core)
	}
	trap.Call(func() { scheduler.Pin(here(), target, clock.Now()) })
}

// ReadStats returns the counters of a core.
func ReadStats(core int) goos.Stats {
	var counts Counts
	c := scheduler.Core(core)
	trap.Call(func() { counts = scheduler.Counts(c, clock.Now()) })
	stats := preemptions[core]
	stats.Busy, stats.Idle = counts.Busy, counts.Idle
	stats.Switches, stats.Steals = counts.Switches, counts.Steals
	return stats
}
