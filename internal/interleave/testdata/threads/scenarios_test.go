package threads

import (
	"flag"
	"fmt"
	"testing"

	"github.com/yolk-go/yolk/internal/interleave"
	atomic "github.com/yolk-go/yolk/internal/interleave/standin"
)

var deeper = flag.Int("deeper", 0, "")

// A world plays the hardware. Each core is an actor that does what the kernel's
// exit path does: it calls Schedule, then runs a thread or halts.
type world struct {
	Scheduler
	hardware []*hardware
	programs map[*Thread]*program
	live     atomic.Int32 // threads that have not ended
}

// hardware is one core's.
type hardware struct {
	*Core
	now, timer int64

	v       interleave.Var
	pending bool // an interrupt, which stays until the core takes it
	changed bool // memory, which a spinning thread would notice
}

// A program is a thread's steps, and how far it has come. A step that parks has
// handed the thread to other cores before it returns, so it must not touch the
// program afterwards.
type program struct {
	steps []step
	next  int
}

// A step runs a thread up to the end of one entry to the kernel. It calls done
// first, unless it is to be repeated.
type step func(w *world, h *hardware, done func())

func newWorld(cores int) *world {
	w := &world{programs: map[*Thread]*program{}}
	sendIPI = func(core int) {
		w.hardware[core].v.Write()
		w.hardware[core].pending = true
	}
	for range cores {
		h := &hardware{Core: w.AddCore(0)}
		w.hardware = append(w.hardware, h)
		interleave.Go(fmt.Sprint("core ", h.id), func() { w.run(h) })
	}
	return w
}

// thread starts a thread before the cores run.
func (w *world) thread(steps ...step) *Thread {
	t := new(Thread)
	w.programs[t] = &program{steps: append(steps, end)}
	w.live.Add(1)
	w.Start(w.Core(0), t)
	t.alarm.Store(Never)
	return t
}

func (w *world) run(h *hardware) {
	for w.live.Load() > 0 {
		var t *Thread
		if t, h.timer = w.Schedule(h.Core, h.now); t == nil {
			h.wait(true, false)
			continue
		}
		for _, other := range w.hardware {
			if other != h && other.current == t {
				panic("a thread runs on two cores")
			}
		}
		if t.pin != nil && t.pin != h.Core {
			panic("a pinned thread runs on another core")
		}
		p := w.programs[t]
		p.steps[p.next](w, h, func() { p.next++ })
	}
}

// wait returns at an interrupt, or perhaps at the timer or a change of memory.
func (h *hardware) wait(timer, memory bool) {
	timer = timer && h.timer != Never
	h.v.WriteWhen(func() bool { return h.pending || timer || memory && h.changed })
	if timer && (!h.pending && !(memory && h.changed) || interleave.Either()) {
		h.now = max(h.now, h.timer)
	}
	h.pending, h.changed = false, false
}

func end(w *world, h *hardware, done func()) {
	done()
	w.End(h.Core, h.now)
	if w.live.Add(-1) == 0 {
		for core := range w.hardware {
			sendIPI(core) // so that its actor ends
		}
	}
}

// await parks until the word is set, as the runtime's notes do.
func await(word *uint32) step { return awaitUntil(word, Never) }

func awaitUntil(word *uint32, deadline int64) step {
	return func(w *world, h *hardware, done func()) {
		if atomic.LoadUint32(word) != 0 || h.now >= deadline {
			done()
			return
		}
		// Cores' clocks are not kept in step here, so one timeout is enough.
		if deadline != Never {
			done()
		}
		w.Park(h.Core, word, 0, deadline, h.now)
	}
}

// post sets the word and wakes all that await it.
func post(word *uint32, urgent bool) step {
	return func(w *world, h *hardware, done func()) {
		done()
		atomic.StoreUint32(word, 1)
		w.Wake(h.Core, word, 2, urgent)
	}
}

// spin keeps its core until the word is set by release. Unless it is
// preemptible the timer never fires, so whoever it waits for needs another core.
func spin(word *uint32, preemptible bool) step {
	return func(w *world, h *hardware, done func()) {
		if atomic.LoadUint32(word) != 0 {
			done()
			return
		}
		h.wait(preemptible, true)
	}
}

func release(word *uint32) step {
	return func(w *world, _ *hardware, done func()) {
		done()
		atomic.StoreUint32(word, 1)
		for _, h := range w.hardware {
			h.v.Write()
			h.changed = true
		}
	}
}

func pin(core int) step {
	return func(w *world, h *hardware, done func()) {
		done()
		w.Pin(h.Core, w.Core(core), h.now)
	}
}

func yield(w *world, h *hardware, done func()) {
	done()
	w.Yield(h.Core)
}

// compute keeps its core until its alarm is due. As in Next, the core sets its timer
// for the alarm, and looks again only when it is interrupted.
func compute(w *world, h *hardware, done func()) {
	if alarm := h.current.alarm.Load(); alarm > h.now {
		h.timer = min(h.timer, alarm)
		h.wait(true, false)
		return
	}
	h.current.alarm.Store(Never)
	done()
}

func setAlarm(t *Thread, deadline int64) step {
	return func(w *world, h *hardware, done func()) {
		done()
		w.SetAlarm(h.Core, t, deadline)
	}
}

// nudge has a device interrupt a core of its own, which runs no thread.
func (w *world) nudge() {
	device := new(Core)
	device.id = len(w.hardware)
	interleave.Go("device", func() { w.Nudge(device) })
}

// check finds that no thread is left anywhere but among the ended.
func (w *world) check() {
	for _, h := range w.hardware {
		if h.current != nil || h.queue.head != nil || h.sleepers != nil {
			panic(fmt.Sprint("a thread is left on core ", h.id))
		}
	}
	for range w.programs {
		if w.Reuse() == nil {
			panic("a thread is lost")
		}
	}
	if w.Reuse() != nil {
		panic("a thread has ended twice")
	}
}

var scenarios = []struct {
	name               string
	cores, preemptions int
	start              func(w *world, a, b *uint32)
}{
	{"two alarms race", 3, 2, func(w *world, _, _ *uint32) {
		t := w.thread(compute)
		w.thread(setAlarm(t, 100))
		w.thread(setAlarm(t, 0))
	}},
	{"an alarm follows a thread that parks and moves", 2, 3, func(w *world, a, _ *uint32) {
		t := w.thread(await(a), pin(1), compute)
		w.thread(post(a, false), setAlarm(t, 100))
	}},
	{"a nudge finds a thread that moves", 2, 4, func(w *world, _, _ *uint32) {
		w.thread(pin(1), compute)
		w.nudge()
	}},
	{"park and unpark", 2, 4, func(w *world, a, b *uint32) {
		w.thread(await(a), post(b, false))
		w.thread(post(a, false), await(b))
	}},
	{"two waiters", 3, 2, func(w *world, a, _ *uint32) {
		w.thread(await(a))
		w.thread(await(a))
		w.thread(post(a, true))
	}},
	{"a deadline races a wake-up", 2, 2, func(w *world, a, b *uint32) {
		w.thread(awaitUntil(a, 100), awaitUntil(new(uint32), 200), post(b, false))
		w.thread(awaitUntil(a, 150))
		w.thread(post(a, false), await(b))
	}},
	{"an idle core takes a woken thread", 2, 4, func(w *world, a, b *uint32) {
		w.thread(await(a), release(b))
		w.thread(post(a, false), spin(b, false))
	}},
	{"an idle core steals", 2, 2, func(w *world, a, _ *uint32) {
		w.thread(spin(a, false))
		w.thread(yield)
		w.thread(release(a))
	}},
	{"threads take turns", 2, 3, func(w *world, a, b *uint32) {
		w.thread(pin(0), spin(b, true))
		w.thread(pin(0), await(a), release(b))
		w.thread(post(a, false))
	}},
	{"pinned threads cross over", 2, 2, func(w *world, a, _ *uint32) {
		w.thread(pin(1), await(a), pin(0))
		w.thread(pin(0), post(a, true), pin(1))
		w.thread(yield, yield)
	}},
}

func TestScenarios(t *testing.T) {
	for _, s := range scenarios {
		bound := s.preemptions + *deeper
		runs, err := interleave.Explore(bound, func() func() {
			w := newWorld(s.cores)
			s.start(w, new(uint32), new(uint32))
			return w.check
		})
		if err != nil {
			t.Fatalf("%s: %v", s.name, err)
		}
		t.Logf("%s: %d runs, up to %d preemptions", s.name, runs, bound)
	}
}
