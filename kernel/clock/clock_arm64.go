package clock

import "github.com/yolk-go/yolk/kernel/cpu"

// Init starts the clock. It returns false if the counter's rate is unknown.
func Init() bool {
	origin = cpu.Ticks()
	if cpu.TickRate() == 0 {
		return false
	}
	setRate(cpu.TickRate(), second)
	return true
}

// Now returns the nanoseconds since boot, which are never 0.
//
//go:nosplit
func Now() int64 { return int64(toNanos.Convert(cpu.Ticks()-origin)) + 1 }

// Ticks converts nanoseconds to ticks of the counter.
func Ticks(nanos int64) uint64 { return toTicks.Convert(uint64(nanos)) }

// Join has nothing to do: the architecture keeps the cores' counters together.
func Join() {}

// Name names the counter.
func Name() string { return "generic-timer" }
