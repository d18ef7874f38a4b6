package clock

import (
	"math/rand/v2"
	"testing"
)

const someDay = 1_800_000_000 * second

// A world is a host's date, and a guest's counter that may be off or stand still.
type world struct {
	date, counter int64
	wall          wallClock
}

func newWorld() *world {
	w := &world{date: someDay, counter: 1}
	w.wall.now = func() int64 { return w.counter }
	return w
}

func (w *world) pass(nanos, ppm int64) {
	w.date, w.counter = w.date+nanos, w.counter+nanos+nanos*ppm/1e6
}
func (w *world) read() int64 { return w.wall.epoch(w.counter) + w.counter }
func (w *world) off() int64  { return max(w.read()-w.date, w.date-w.read()) }

func (w *world) exact() (int64, int64, bool) { return w.date, w.date, true }

// chip counts whole seconds, and lags as QEMU's CMOS clock does.
func (w *world) chip(lag int64) Source {
	return func() (int64, int64, bool) {
		s := (w.date - lag) / second * second
		return s, s + 2*second, true
	}
}

func nobody() (int64, int64, bool) { return 0, 0, false }

func TestBootIsWithinASecond(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 10_000 {
		w := newWorld()
		w.date += random.Int64N(second)
		launched, host := w.date, Source(w.exact)
		if i%2 == 0 { // under plain QEMU
			launched, host = 0, nobody
		}
		w.date += random.Int64N(5 * second) // a busy host
		w.pass(random.Int64N(second), 0)
		if !w.wall.start(w.chip(random.Int64N(second)), launched, host) || w.off() > second {
			t.Fatalf("case %d: off by %d ns", i, w.off())
		}
	}
}

func TestUnusualDates(t *testing.T) {
	w := newWorld()
	if w.wall.start(nil, 0, nobody) || w.read() != w.counter {
		t.Errorf("with no source, the date is %d", w.read())
	}
	if w = newWorld(); !w.wall.start(nil, someDay, nobody) || w.off() > 1 {
		t.Errorf("with only the launch, the date is off by %d", w.off())
	}
	const year = 365 * 24 * 3600 * second
	for _, lag := range []int64{year, -year} {
		w = newWorld()
		w.wall.start(w.chip(lag), someDay, w.exact)
		if w.date -= lag; w.off() > second {
			t.Errorf("a chip that was set on purpose is off by %d", w.off())
		}
	}
}

func TestSlowSourceIsCheckedLessOften(t *testing.T) {
	const microsecond = second / 1_000_000
	for cost, want := range map[int64]int{microsecond: 100, 50 * microsecond: 20, 1000 * microsecond: 10} {
		w, checks := newWorld(), 0
		w.wall.start(func() (int64, int64, bool) {
			w.pass(cost, 0)
			checks++
			return w.exact()
		}, 0, nobody)
		checks = 0
		for end := w.counter + second; w.counter < end; w.read() {
			w.pass(10*microsecond, 0)
		}
		if checks < want-1 || checks > want {
			t.Errorf("a source that takes %d ns was checked %d times in a second, want %d", cost, checks, want)
		}
	}
}

func TestWallFollowsItsSource(t *testing.T) {
	for seed := range uint64(8) {
		random := rand.New(rand.NewPCG(seed, 0))
		w, ppm := newWorld(), random.Int64N(1000)-500
		source, limit := w.chip(random.Int64N(second)), int64(2*second)
		if seed%2 == 0 {
			source, limit = w.exact, second/10
		}
		w.wall.start(source, 0, nobody)
		for last := w.read(); w.date < someDay+3*24*3600*second; {
			if random.IntN(1000) == 0 { // a pause
				w.date += random.Int64N(600 * second)
				w.pass(checkPeriod*2, ppm)
			}
			w.pass(random.Int64N(1<<random.IntN(35)), ppm)
			if w.off() > limit || w.read() < last {
				t.Fatalf("seed %d, at %d ppm: off by %d ns, and moved by %d", seed, ppm, w.off(), w.read()-last)
			}
			last = w.read()
		}
		w.date -= 3600 * second // someone sets the host's clock back
		if w.pass(checkPeriod*2, 0); w.off() > limit {
			t.Errorf("seed %d: off by %d ns after a step back", seed, w.off())
		}
	}
}
