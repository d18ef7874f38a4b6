package clock

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestCalibrationSurvivesStalls(t *testing.T) {
	const hertz = 2.9e9
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		var now float64 // seconds
		pass := func() {
			now += 0.3e-6
			// About one stall in each window, some longer than the counter's wrap.
			if random.IntN(5000) == 0 {
				now += random.Float64() * 0.15
			}
		}
		ticks, counts := calibrate(func() (r reading) {
			r.before = uint64(now * hertz)
			pass()
			r.count = -uint16(uint64(now * pitRate))
			pass()
			r.after = uint64(now * hertz)
			return r
		})
		if off := float64(ticks)/float64(counts)*pitRate/hertz - 1; !(math.Abs(off) < 0.0005) {
			t.Fatalf("seed %d: the rate is off by %.3f%%", seed, 100*off)
		}
	}
}

func TestCalibrationNoticesNoTimer(t *testing.T) {
	if _, counts := calibrate(func() reading { return reading{count: 0xffff} }); counts != 0 {
		t.Errorf("measured %d counts of a timer that stands still", counts)
	}
}

func TestKVMScale(t *testing.T) {
	for _, c := range []struct {
		hertz      uint64
		multiplier uint32
		shift      int8
	}{{2e9, 1 << 31, 0}, {4e9, 1 << 31, -1}, {5e8, 1 << 31, 2}} {
		info := timeInfo{multiplier: c.multiplier, shift: c.shift}
		if got := info.scale(3600 * c.hertz); got != 3600*second {
			t.Errorf("an hour at %d Hz is %d ns", c.hertz, got)
		}
		if got := info.unscale(60 * second); got != 60*c.hertz {
			t.Errorf("a minute at %d Hz is %d ticks", c.hertz, got)
		}
	}
}
