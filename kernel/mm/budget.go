package mm

import (
	"sync/atomic"

	"github.com/yolk-go/yolk/kernel/trap"
)

// The end of RAM is a reserve for what neither the collector nor the page cache
// counts: page tables, threads, DMA memory, and the collector's own overshoot.
// The cache fills whatever else is free, and shrinks as soon as that is wanted.
// Single frames are taken from the bottom, so the reserve also stays contiguous.
var usable, reserve uintptr

// Droppable is how many frames the page cache could give up. The cache counts them.
var Droppable atomic.Int64

// leastLeft is the fewest bytes that have been free or droppable. lock guards it.
var leastLeft uintptr

// Shrink has the page cache give up some frames, and reports whether it could.
// The cache sets it. It runs in interrupt context.
var Shrink func() bool

// smallProgram is how much RAM a program takes before it gets large pages.
const smallProgram = 16 << 20

// SetReserve is called once, at boot. It returns Usable.
func SetReserve() uintptr {
	_, free := Usage()
	reserve = roundUp(min(free/16+4<<20, free/2))
	usable, leastLeft = free-reserve, free
	if free > smallProgram {
		f, large := &memory.frames, &memory.large
		large.leastFree, large.mostFree = 2*reserve/PageSize, (free-smallProgram)/PageSize
		large.runsEnd = f.base + uintptr(len(f.isFree)-1)*ChunkSize - reserve
	}
	return usable
}

// Usable returns how many bytes the program had at its start.
func Usable() uintptr { return usable }

// Usage returns how many bytes of RAM there are, and how many are free.
func Usage() (total, free uintptr) {
	trap.Call(func() { free = freeBytes() })
	return ramSize, free
}

// Spare returns how many bytes are free beyond the reserve. It is negative when
// the reserve is in use.
func Spare() int64 {
	_, free := Usage()
	return int64(free) - int64(reserve)
}

// InUse returns how many bytes are neither free nor droppable, and the most that
// have been.
func InUse() (now, peak int64) {
	trap.Call(func() {
		now = int64(ramSize-freeBytes()) - Droppable.Load()*PageSize
		lock.Lock()
		peak = max(now, int64(ramSize-leastLeft))
		lock.Unlock()
	})
	return now, peak
}

// Mapped returns how many bytes the program's mappings hold outside any file.
func Mapped() int64 { return memory.mapped.Load() * PageSize }

// Large returns how many bytes of the heap are in large pages.
func Large() (bytes int64) {
	trap.Call(func() {
		lock.Lock()
		count := memory.large.count
		lock.Unlock()
		bytes = int64(count * largeSize)
	})
	return bytes
}

// Reserved returns how many bytes of address space are in use, besides the image.
func Reserved() int64 { return memory.reserved.Load() }

// Tight reports whether taking size bytes would reach into the reserve. It runs in
// interrupt context.
func Tight(size uintptr) bool { return freeBytes() < reserve+size }

// Critical reports whether half of the reserve is gone. It runs in interrupt context.
func Critical() bool { return freeBytes() < reserve/2 }

// freeBytes is asked before frames are taken, and so also follows the peak.
func freeBytes() uintptr {
	lock.Lock()
	free := memory.frames.free * PageSize
	leastLeft = min(leastLeft, free+uintptr(Droppable.Load())*PageSize)
	lock.Unlock()
	return free
}

// makeRoom shrinks the cache before size bytes are taken. A fault in the kernel
// uses the reserve instead, as this core may hold a lock that the cache needs.
func makeRoom(size uintptr) {
	for Shrink != nil && !trap.Nested() && Tight(size) && Shrink() {
	}
}
