//go:build yolk

package trap

import "github.com/yolk-go/yolk/kernel/clock"

// Emulated is set at boot if the host says that QEMU emulates the CPU.
var Emulated bool

// fitTLB keeps an emulated TLB as large as the program needs. QEMU starts with 256
// entries, and doubles or shrinks them only when the guest flushes. Linux does so
// all the time, but one address space hardly ever has to, and a server then
// loses a fifth of its time to misses.
func (c *core) fitTLB() {
	const period = 100_000_000 // nanoseconds
	if !Emulated {
		return
	}
	if now := clock.Now(); now >= c.nextFit {
		c.nextFit = now + period
		flushTLB()
	}
}
