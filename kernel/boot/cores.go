//go:build yolk

package boot

import (
	"sync/atomic"

	"github.com/yolk-go/yolk/kernel/clock"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/threads"
	"github.com/yolk-go/yolk/kernel/trap"
)

type coreMemory struct{ state, stack, faultStack uintptr }

func newCoreMemory() coreMemory {
	m := coreMemory{mm.Frames(trap.CoreSize), mm.Stack(trap.StackSize), mm.Stack(trap.StackSize)}
	if m.state == 0 {
		die("too little RAM to boot")
	}
	return m
}

func join(m coreMemory) {
	trap.Join(m.state, m.stack, m.faultStack)
	clock.CoreID = trap.CoreID
	clock.Join()
	threads.Join()
}

// The first core leaves memory in nextCore for the core that it starts, which sets
// joined once it no longer needs the boot stack.
var (
	nextCore coreMemory
	joined   atomic.Bool
)

// startOther is where every other core comes from assembly.
//
//lint:ignore U1000 assembly calls it
func startOther(uintptr) {
	mm.Activate()
	join(nextCore)
	trap.Run(func() { joined.Store(true) })
}

// addCore has wake start one more core, and waits until it runs.
func addCore(wake func() bool) {
	nextCore = newCoreMemory()
	joined.Store(false)
	const timeout = 30e9 // only a core that will never come takes this long
	deadline := clock.Now() + timeout
	if !wake() {
		die("the firmware refuses to start a core")
	}
	for !joined.Load() {
		if clock.Now() > deadline {
			die("a core does not start")
		}
		// Halting lets a host with few cores run the new one.
		var never uint32
		threads.Park(&never, 0, clock.Now()+100_000)
	}
}
