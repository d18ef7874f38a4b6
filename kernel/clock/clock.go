// Package clock tells the time from the counter that all cores share.
//
// Reading the counter takes one instruction and no lock, in any context. A
// clock kept by counting interrupts would need a periodic tick, which an idle
// machine should not have.
package clock

import (
	"math/bits"
	"sync/atomic"
)

const second = 1_000_000_000

// A Rate converts counts of one clock to counts of another. It is a fixed-point
// number with 32 bits of fraction.
type Rate uint64

// NewRate returns the rate at which from counts make to counts.
func NewRate(from, to uint64) Rate {
	quotient, _ := bits.Div64(to>>32, to<<32, from)
	return Rate(quotient)
}

// Convert scales a count.
//
//go:nosplit
func (r Rate) Convert(count uint64) uint64 {
	high, low := bits.Mul64(count, uint64(r))
	return high<<32 | low>>32
}

// Set once, by Init.
var (
	origin  uint64 // the counter at boot
	toNanos Rate
	toTicks Rate

	epoch atomic.Int64
)

func setRate(ticks, nanos uint64) {
	toNanos, toTicks = NewRate(ticks, nanos), NewRate(nanos, ticks)
}

// Ticks converts nanoseconds to ticks of the counter.
func Ticks(nanos int64) uint64 { return toTicks.Convert(uint64(nanos)) }

// Epoch returns the Unix time, in nanoseconds, at which Now was zero.
//
//go:nosplit
func Epoch() int64 { return epoch.Load() }

// SetWall sets the wall clock from a battery clock that has just read seconds.
// Such a clock leaves a second open. The time at which the host launched the
// machine, if known, narrows that to the time that the launch took.
func SetWall(seconds, launched int64) {
	epoch.Store(estimateEpoch(seconds, launched, Now()))
}

func estimateEpoch(seconds, launched, now int64) int64 {
	earliest := seconds*second - now
	switch {
	case seconds == 0:
		return launched
	case launched == 0:
		return earliest + second/2
	case launched < earliest+second:
		return max(earliest, launched)
	}
	return earliest // someone set the battery clock to another time on purpose
}
