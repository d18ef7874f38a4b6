package clock

import (
	"sync/atomic"

	"github.com/yolk-go/yolk/kernel/cpu"
)

// Init starts the clock. It returns false if the counter's rate is unknown.
func Init() bool {
	origin = cpu.Ticks()
	if startKVMClock() {
		return true
	}
	countersAgree = hasSharedCounter()
	startPIT()
	ticks, counts := calibrate(readPIT)
	if counts == 0 {
		return false
	}
	setRate(ticks*pitRate/counts, second)
	return true
}

// Now returns the nanoseconds since boot, which are never 0.
//
//go:nosplit
func Now() int64 {
	var now int64
	agree := countersAgree
	if kvmRecords != nil {
		now, agree = kvmNow()
	} else {
		now = int64(toNanos.Convert(cpu.Ticks()-origin)) + 1
	}
	if agree {
		return now
	}
	return notBefore(&latest, now)
}

var (
	countersAgree bool         // of all cores
	latest        atomic.Int64 // that Now has returned, where they do not
)

// notBefore returns now, or a later time that another core has seen.
//
//go:nosplit
func notBefore(latest *atomic.Int64, now int64) int64 {
	for {
		if seen := latest.Load(); seen >= now || latest.CompareAndSwap(seen, now) {
			return max(seen, now)
		}
	}
}

// hasSharedCounter reports whether the CPU promises an invariant counter, or is
// QEMU's emulator, which has only one.
func hasSharedCounter() bool {
	const leafExtended, leafPower, invariant, tcgSignature = 0x8000_0000, 0x8000_0007, 1 << 8, 0x54474354 // "TCGT"
	last, _, _, _ := cpu.ID(leafExtended, 0)
	_, _, _, power := cpu.ID(leafPower, 0)
	_, signature, _, _ := cpu.ID(cpu.LeafHypervisor, 0)
	return last >= leafPower && power&invariant != 0 || signature == tcgSignature
}

// Ticks converts nanoseconds to ticks of the calling core's counter, whose rate
// a migration may change.
func Ticks(nanos int64) uint64 {
	if kvmRecords != nil {
		return kvmRecords[coreID()].unscale(uint64(nanos))
	}
	return toTicks.Convert(uint64(nanos))
}

// Name names the counter.
func Name() string {
	if kvmRecords != nil {
		return "kvmclock"
	}
	return "tsc"
}

// The 8254 interval timer (Intel 82C54 data sheet, "Control word format").
const (
	pitRate     = 1_193_182
	pitChannel0 = 0x40
	pitControl  = 0x43
	pitLatch    = 0x00
	pitOneShot  = 0x30 // low byte then high byte, mode 0
)

func startPIT() {
	// In this mode the counter keeps wrapping but interrupts only once, so the
	// host has no periodic timer to run for it.
	cpu.Out8(pitControl, pitOneShot)
	cpu.Out8(pitChannel0, 0)
	cpu.Out8(pitChannel0, 0)
}

func readPIT() reading {
	before := cpu.Ticks()
	cpu.Out8(pitControl, pitLatch)
	after := cpu.Ticks()
	low := cpu.In8(pitChannel0)
	return reading{before, after, uint16(cpu.In8(pitChannel0))<<8 | uint16(low)}
}

// A reading is the value that a 16-bit down-counter had at some moment between
// two values of the time-stamp counter.
type reading struct {
	before, after uint64
	count         uint16
}

// calibrate returns how many ticks pass in how many counts of the interval
// timer, or zeros if that does not run.
//
// The host may stop this core at any moment. A stop within a reading makes it
// wide, so only the narrowest of several is used. A stop between readings can
// hide a wrap of the counter. In a window that has not run over, that would make
// the rate 15 times too high, which is faster than any CPU.
func calibrate(read func() reading) (ticks, counts uint64) {
	const (
		window   = 3600          // counts: 3 ms, in which one count is 0.03%
		fastest  = 8_000_000_000 // hertz
		attempts = 1000
	)
	for range attempts {
		start := narrowest(read)
		// Reading the timer takes at least 10 ns, so it cannot be running if
		// this many readings are not a window.
		for spins := 0; start.count-read().count < window; spins++ {
			if spins == 400_000 {
				return 0, 0
			}
		}
		end := narrowest(read)
		ticks, counts = (end.before+end.after-start.before-start.after)/2, uint64(start.count-end.count)
		if window <= counts && counts <= window*5/4 && ticks/counts < fastest/pitRate {
			return ticks, counts
		}
	}
	return 0, 0
}

func narrowest(read func() reading) reading {
	best := read()
	for range 7 {
		if r := read(); r.after-r.before < best.after-best.before {
			best = r
		}
	}
	return best
}
