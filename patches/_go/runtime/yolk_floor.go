package runtime

// Go lets a heap reach 4 MiB before it collects, which suits a process that shares a
// machine. A server with little live data then collects after every few thousand requests.
// A guest's RAM is the program's alone, so here that floor grows with the memory limit.

//yolk:replaces gcControllerState.commit: A small heap in a large machine is collected less often.

const (
	// A page fault cannot collect, so garbage must not keep RAM from a mapping. This
	// share is no more than the kernel's reserve.
	floorShare = 16
	// More would gain little, and programs count on garbage to bring a collection:
	// Go's TestSynctest wants two within 32 MB.
	highestFloor = 16 << 20
)

// commit is called after each collection, and when GOGC or the limit changes. Go's own
// floor stands for a program that asks for a tight heap, and under the race detector,
// whose shadow is several times the heap.
func (c *gcControllerState) commit(isSweepDone bool) {
	if percent := c.gcPercent.Load(); percent >= 100 && !c.test && !raceenabled {
		share := uint64(c.memoryLimit.Load()) / floorShare
		c.heapMinimum = max(defaultHeapMinimum*uint64(percent)/100, min(share, highestFloor))
	}
	c.stockCommit(isSweepDone)
}
