package runtime

// Go's memory limit is soft: the heap may pass it, into swap. There is none here,
// so near the end of RAM the limit is firm, unless the heap is too large to save.
// That one should fail promptly rather than crawl.

//yolk:replaces gcCPULimiterState.limiting deductAssistCredit

// usableMemory is how much RAM the runtime may count on. It is set at boot.
var usableMemory uint64 = 1 << 62

func heapIsHopeless() bool {
	const small = 128 << 20 // such a heap is collected too quickly to crawl
	return gcController.heapMarked > max(usableMemory/8*7, min(usableMemory, small))
}

// limiting excuses goroutines from collecting once that takes half of the CPU.
func (l *gcCPULimiterState) limiting() bool {
	return l.stockLimiting() && (gcController.mappedReady.Load() < usableMemory || heapIsHopeless())
}

// deductAssistCredit is called for each allocation while the collector marks. A
// goroutine with credit would go on allocating however long the host holds up the
// marking core. So past the limit, a cycle has a ration, and then all wait for its end.
func deductAssistCredit(size uintptr) {
	const ration = 1 << 20
	stockDeductAssistCredit(size)
	c, gp := &gcController, getg()
	if c.mappedReady.Load() < usableMemory+c.heapFree.load() || c.heapLive.Load() < c.triggered+ration {
		return
	}
	if gp == gp.m.curg && gp.m.locks == 0 && gp.m.preemptoff == "" && !heapIsHopeless() {
		gcWaitOnMark(work.cycles.Load())
	}
}
