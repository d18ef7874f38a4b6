package runtime

import (
	"flag"
	"fmt"
	"testing"
	"unsafe"

	"github.com/yolk-go/yolk/internal/interleave"
	goos "github.com/yolk-go/yolk/internal/interleave/standin"
)

var deeper = flag.Int("deeper", 0, "")

// A world is the Ms of a scenario, and the bells that its handlers ring.
type world struct{ rung []*goos.Bell }

func zero[T any](v *T) { *v = *new(T) }

// newWorld has so many idle Ps, and a parked dispatcher.
func newWorld(idle int32) *world {
	zero(&bells)
	zero(&poller)
	zero(&sched)
	allm = nil
	sched.npidle.Store(idle)
	bells.parked.Store(uintptr(unsafe.Pointer(dispatcher)))
	goos.SetAlarm = func(t goos.Thread, _ int64) { (*(**m)(unsafe.Pointer(&t))).alarm.signal() }
	return new(world)
}

// m starts an M, with a P or without.
func (w *world) m(name string, p uintptr, body func(*m)) *m {
	mp := &m{alllink: allm}
	allm, mp.g0.m = mp, mp
	mp.setP(p)
	interleave.GoForEver(name, func() {
		interleave.SetLocal(&mp.g0)
		body(mp)
	})
	return mp
}

// nudges says which running thread the kernel chooses.
func (w *world) nudges(mp *m) { goos.Nudge = mp.alarm.signal }

// handler rings new bells, on a core of its own.
func (w *world) handler(n int) {
	var own []*goos.Bell
	for range n {
		own = append(own, &goos.Bell{C: make(chan struct{}, 1)})
	}
	w.rung = append(w.rung, own...)
	interleave.Go(fmt.Sprint("handler ", len(w.rung)), func() {
		interleave.SetLocal(new(g))
		for _, bell := range own {
			ring(bell)
		}
	})
}

func (w *world) check() {
	for i, bell := range w.rung {
		if len(bell.C) == 0 {
			panic(fmt.Sprint("the receiver of bell ", i, " waits for ever"))
		}
	}
}

var scenarios = []struct {
	name        string
	idle        int32
	preemptions int
	start       func(w *world)
}{
	{"an idle machine", 1, 4, func(w *world) {
		w.m("poller", 0, (*m).poll)
		goos.Nudge = func() {} // every core is halted
		w.handler(2)
	}},
	{"a busy P and two handlers", 0, 3, func(w *world) {
		w.nudges(w.m("loop", 1, (*m).compute))
		w.handler(2)
		w.handler(1)
	}},
	{"a poller with no P to take", 0, 3, func(w *world) {
		w.m("poller", 0, (*m).poll)
		w.nudges(w.m("loop", 1, (*m).compute))
		w.handler(2)
	}},
	{"the last P is taken from the poller", 1, 2, func(w *world) {
		w.m("poller", 0, (*m).poll)
		w.nudges(w.m("loop", 0, func(mp *m) {
			if mp.takeP() {
				mp.compute()
			}
			mp.withoutP()
		}))
		w.handler(2)
	}},
	{"the nudge finds a thread with no P", 0, 3, func(w *world) {
		w.m("loop", 1, (*m).compute)
		w.nudges(w.m("sysmon", 0, (*m).withoutP))
		w.handler(2)
	}},
}

func TestScenarios(t *testing.T) {
	for _, s := range scenarios {
		bound := s.preemptions + *deeper
		runs, err := interleave.Explore(bound, func() func() {
			w := newWorld(s.idle)
			s.start(w)
			return w.check
		})
		if err != nil {
			t.Fatalf("%s: %v", s.name, err)
		}
		t.Logf("%s: %d runs, up to %d preemptions", s.name, runs, bound)
	}
}
