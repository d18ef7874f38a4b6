// Package clock tells the time from the counter that all cores share.
//
// Reading the counter takes one instruction and no lock, in any context. A
// clock kept by counting interrupts would need a periodic tick, which an idle
// machine should not have.
//
// This package is not part of Yolk's API, and may change in any release.
package clock

import "math/bits"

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

// CoreID returns the calling core's number. Boot sets it once the first core has one.
var CoreID func() int

// Set once, by Init.
var (
	origin  uint64 // the counter at boot
	toNanos Rate
	toTicks Rate
)

func setRate(ticks, nanos uint64) {
	toNanos, toTicks = NewRate(ticks, nanos), NewRate(nanos, ticks)
}
