//go:build yolk

package date

import (
	"github.com/yolk-go/yolk/kernel/clock"
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/platform"
)

// findSource looks for a PL031, whose first register counts Unix seconds (Arm DDI 0224).
func findSource() (clock.Source, string) {
	if platform.Arm.Clock.Addr == 0 {
		return nil, "no-date"
	}
	counter := platform.Map(platform.Arm.Clock)
	return func() (earliest, latest int64, ok bool) {
		const second = 1e9
		earliest = int64(cpu.Read32(counter)) * second
		// If a second ends while QEMU sets the chip up, it lags by another.
		return earliest, earliest + 2*second, true
	}, "pl031"
}
