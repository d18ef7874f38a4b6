package runtime

// Go's memory limit is soft: the heap may pass it, into swap. There is none here.
// So the limit in force is never above the RAM that the runtime can have, whatever
// the program asks for. Near the end of RAM it is firm, unless the heap is too
// large to save. That one should fail promptly rather than crawl.

//yolk:replaces gcCPULimiterState.limiting deductAssistCredit: Near the end of RAM, goroutines wait for the collector.
//yolk:replaces gcControllerState.setMemoryLimit gcControllerState.memoryLimitHeapGoal: The limit in force follows the RAM that is left.
//yolk:relies runtime_debug_freeOSMemory: The kernel calls it before it refuses a file its pages.

import (
	"internal/runtime/atomic"
	"runtime/goos"
)

var (
	// startMemory is how much RAM the program had at its start.
	startMemory uint64 = 1 << 62
	// askedLimit is the limit that the program has set, or the default.
	askedLimit atomic.Int64
)

// usableMemory returns how much RAM the runtime may count on.
func usableMemory() uint64 {
	if goos.Held == nil {
		return startMemory
	}
	return startMemory - min(startMemory, uint64(goos.Held()))
}

func heapIsHopeless() bool {
	const small = 128 << 20 // such a heap is collected too quickly to crawl
	usable := usableMemory()
	return gcController.heapMarked > max(usable/8*7, min(usable, small))
}

func (c *gcControllerState) setMemoryLimit(in int64) int64 {
	if c.test {
		return c.stockSetMemoryLimit(in)
	}
	out := askedLimit.Load()
	if in >= 0 {
		askedLimit.Store(in)
		c.updateLimit()
	}
	return out
}

func (c *gcControllerState) memoryLimitHeapGoal() uint64 {
	if !c.test {
		c.updateLimit()
	}
	return c.stockMemoryLimitHeapGoal()
}

// updateLimit sets the limit in force. A heap that has outgrown RAM and lives must
// be mostly untouched, so its size says nothing, and the program's word stands.
func (c *gcControllerState) updateLimit() {
	limit := askedLimit.Load()
	if c.heapMarked <= startMemory {
		limit = min(limit, int64(usableMemory()))
	}
	if c.memoryLimit.Load() != limit {
		c.memoryLimit.Store(limit)
	}
}

// limiting excuses goroutines from collecting once that takes half of the CPU.
func (l *gcCPULimiterState) limiting() bool {
	return l.stockLimiting() && (gcController.mappedReady.Load() < usableMemory() || heapIsHopeless())
}

// deductAssistCredit is called for each allocation while the collector marks. A
// goroutine with credit would go on allocating however long the host holds up the
// marking core. So past the limit, a cycle has a ration, and then all wait for its end.
func deductAssistCredit(size uintptr) {
	const ration = 1 << 20
	stockDeductAssistCredit(size)
	c, gp := &gcController, getg()
	if c.mappedReady.Load() < usableMemory()+c.heapFree.load() || c.heapLive.Load() < c.triggered+ration {
		return
	}
	if gp == gp.m.curg && gp.m.locks == 0 && gp.m.preemptoff == "" && !heapIsHopeless() {
		gcWaitOnMark(work.cycles.Load())
	}
}
