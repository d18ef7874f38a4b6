//go:build yolk

package boot

import "github.com/yolk-go/yolk/kernel/clock"

// A Phase of the boot ended at a time, in nanoseconds from the entry point.
type Phase struct {
	Name  string
	Ended int64
}

var (
	phases [16]Phase
	marked int
)

// Mark notes that a phase has just ended. It does not allocate.
func Mark(name string) {
	phases[marked] = Phase{name, clock.Now()}
	marked++
}

// Timeline returns the phases so far.
func Timeline() []Phase { return phases[:marked] }
