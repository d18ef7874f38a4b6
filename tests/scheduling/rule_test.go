package scheduling

import (
	"slices"
	"testing"
	"time"
)

// These tests hold package mlfq to what docs/scheduling.md promises, in simulated time.

const (
	seeds        = 20
	defaultSlice = 10 * ms
)

var (
	loop      = task{work: exactly(forEver)}
	collector = task{work: span{20 * ms, 60 * ms}, pause: span{50 * ms, 200 * ms}, collector: true}
)

func percentile(times []int64, p int) time.Duration {
	return time.Duration(slices.Sorted(slices.Values(times))[(len(times)-1)*p/100])
}

func totalRan(tasks []*task) (sum int64) {
	for _, t := range tasks {
		sum += t.ran
	}
	return sum
}

func TestRuleKeepsQuickRequestsQuick(t *testing.T) {
	for _, c := range []struct {
		name        string
		clients     int
		slow, quick span
		p99         time.Duration
	}{
		{"four of 20 ms", 4, span{18 * ms, 22 * ms}, span{200 * µs, 400 * µs}, 3 * time.Millisecond},
		{"many of any length", 32, span{5 * ms, 300 * ms}, span{200 * µs, 400 * µs}, 3 * time.Millisecond},
		{"a less quick request", 8, span{50 * ms, 100 * ms}, span{1500 * µs, 2500 * µs}, 10 * time.Millisecond},
	} {
		for seed := range uint64(seeds) {
			s := newSimulator(seed, defaultSlice)
			slow := s.add(c.clients, task{work: c.slow, pause: span{200 * µs, ms}})
			worker := s.add(1, collector)
			quick := s.add(1, task{work: c.quick, pause: span{5 * ms, 17 * ms}})[0]
			s.run(20 * second)
			if got := percentile(quick.responses, 99); got > c.p99 {
				t.Errorf("%s, seed %d: p99 is %v, want at most %v", c.name, seed, got, c.p99)
			}
			if lost := s.now - totalRan(slow) - totalRan(worker) - quick.ran; lost > s.now/100 {
				t.Errorf("%s, seed %d: switching took %v of %v", c.name, seed, time.Duration(lost), time.Duration(s.now))
			}
		}
	}
}

// A goroutine is not to blame for time that the host took, or it would lose its place.
func TestRuleForgivesStalls(t *testing.T) {
	for seed := range uint64(seeds) {
		s := newSimulator(seed, defaultSlice)
		s.stall = span{3 * ms, 5 * ms}
		s.add(8, task{work: span{20 * ms, 100 * ms}, pause: span{200 * µs, ms}})
		s.add(1, task{work: exactly(10 * µs), pause: span{100 * µs, ms}}) // it preempts the quick one
		quick := s.add(1, task{work: span{200 * µs, 400 * µs}, pause: span{5 * ms, 17 * ms}})[0]
		s.run(10 * second)
		if got := percentile(quick.responses, 99); got > 20*time.Millisecond {
			t.Errorf("seed %d: p99 is %v", seed, got)
		}
	}
}

func TestRuleWakesSleepersAtOnce(t *testing.T) {
	for seed := range uint64(seeds) {
		s := newSimulator(seed, defaultSlice)
		s.add(1+int(seed%4), loop)
		sleeper := s.add(1, task{work: exactly(10 * µs), pause: span{100 * µs, 5 * ms}})[0]
		s.run(5 * second)
		if got := percentile(sleeper.responses, 99); got > 50*time.Microsecond {
			t.Errorf("seed %d: p99 is %v", seed, got)
		}
	}
}

func TestRuleLeavesAThirdInAFlood(t *testing.T) {
	floods := map[string]func(s *simulator){
		"timers":  func(s *simulator) { s.add(20, task{work: span{µs, 10 * µs}, pause: exactly(µs)}) },
		"frames":  func(s *simulator) { s.add(1, task{work: span{50 * µs, 900 * µs}}) },
		"bursts":  func(s *simulator) { s.add(3, task{work: span{ms, 3 * ms}, pause: span{0, 100 * µs}}) },
		"longer":  func(s *simulator) { s.add(4, task{work: span{5 * ms, 15 * ms}}) },
		"a chain": func(s *simulator) { s.addPair(span{10 * µs, 100 * µs}) },
	}
	for name, flood := range floods {
		for seed := range uint64(seeds) {
			s := newSimulator(seed, defaultSlice)
			loops := s.add(1+int(seed%3), loop)
			flood(s)
			s.run(2 * second)
			// Longer work is itself passed over, by the next piece, and shares the third.
			least := 0.3
			if name == "bursts" || name == "longer" {
				least = 0.1
			}
			if share := float64(totalRan(loops)) / float64(s.now); share < least || share > 0.5 {
				t.Errorf("%s, seed %d: the loops had %.2f of the time", name, seed, share)
			}
		}
	}
}

// The write barrier is on for a whole cycle, so a short one must not wait for a debt to grow.
func TestRuleMarksASmallHeapSoonInAFlood(t *testing.T) {
	for seed := range uint64(seeds) {
		s := newSimulator(seed, defaultSlice)
		s.add(8, task{work: span{20 * µs, 60 * µs}, pause: exactly(µs)})
		worker := s.add(1, task{work: exactly(ms), pause: span{20 * ms, 40 * ms}, collector: true})[0]
		s.run(2 * second)
		if got := percentile(worker.responses, 99); got > 5*time.Millisecond {
			t.Errorf("seed %d: marking for 1 ms took %v", seed, got)
		}
	}
}

func TestRuleStarvesNothing(t *testing.T) {
	times := []int64{µs, 30 * µs, 300 * µs, 1010 * µs, 5 * ms, 17 * ms, 100 * ms}
	for seed := range uint64(10 * seeds) {
		s := newSimulator(seed, []int64{100 * µs, ms, defaultSlice, 100 * ms}[seed%4])
		some := func() span { t := times[s.random.IntN(len(times))]; return span{t, t + t/10} }
		s.add(int(seed/4%2), collector)
		for range 1 + s.random.IntN(6) {
			switch n := 1 + s.random.IntN(4); s.random.IntN(6) {
			case 0:
				s.add(n, loop)
			case 1:
				s.addPair(some())
			case 2:
				s.add(n, task{work: some(), yields: true})
			default:
				s.add(n, task{work: some(), pause: some()})
			}
		}
		s.run(2 * second)
		bound := int64(len(s.tasks)) * (s.slice + 25*ms)
		for i, task := range s.tasks {
			if task.longestWait > bound {
				t.Errorf("seed %d: task %d of %d waited %v, want at most %v",
					seed, i, len(s.tasks), time.Duration(task.longestWait), time.Duration(bound))
			}
		}
	}
}

func TestRuleGivesLoopsASliceEach(t *testing.T) {
	for _, slice := range []int64{100 * µs, ms, defaultSlice, second} {
		s := newSimulator(1, slice)
		loops := s.add(3, loop)
		s.run(300*slice + second)
		for _, l := range loops {
			if median, most := percentile(l.runs, 50), slices.Max(l.runs); int64(median) != slice || most != slice {
				t.Errorf("with a slice of %d ns, the median run is %v and the longest %d ns", slice, median, most)
			}
			if share := float64(l.ran) / float64(totalRan(loops)); share < 0.32 || share > 0.35 {
				t.Errorf("with a slice of %d ns, one of three loops had %.2f of the time", slice, share)
			}
		}
	}
}
