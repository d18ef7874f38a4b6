//go:build yolk

package threads

import "github.com/yolk-go/yolk/kernel/clock"

// ParkCaught is Park for the handler of an exception that a thread has caused. The
// thread parks as the core leaves the kernel.
//
//yolk:interrupt
func ParkCaught(word *uint32, value uint32, deadline int64) {
	scheduler.Park(here(), word, value, deadline, clock.Now())
}
