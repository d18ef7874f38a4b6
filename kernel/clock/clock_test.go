package clock

import "testing"

func TestRateHoldsOverYears(t *testing.T) {
	const year = 365 * 24 * 3600
	for _, hertz := range []uint64{24_000_000, 62_500_000, 1e9, 2_894_562_000, 5_800_000_000} {
		got := int64(NewRate(hertz, second).Convert(10 * year * hertz))
		if off := 10*year*second - got; off < 0 || off > second {
			t.Errorf("at %d Hz, ten years are off by %d ns", hertz, off)
		}
	}
}

func TestEstimateEpoch(t *testing.T) {
	const now = second / 10
	for _, c := range []struct {
		name                    string
		seconds, launched, want int64
	}{
		{"the launch narrows it", 100, 100.3 * second, 100.3 * second},
		{"a slow launch", 100, 90 * second, 99.9 * second},
		{"no launch time", 100, 0, 100.4 * second},
		{"no battery clock", 0, 90 * second, 90 * second},
		{"a clock set back on purpose", 100, 500 * second, 99.9 * second},
	} {
		if got := estimateEpoch(c.seconds, c.launched, now); got != c.want {
			t.Errorf("%s: got %d, want %d", c.name, got, c.want)
		}
	}
}
