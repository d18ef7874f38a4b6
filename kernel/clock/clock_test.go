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
