package mm

import "github.com/yolk-go/yolk/kernel/trap"

// The end of RAM is a reserve for what neither the collector nor the page cache
// counts: page tables, threads, DMA memory, and the collector's own overshoot.
// The cache fills whatever else is free, and shrinks as soon as that is wanted.
// Single frames are taken from the bottom, so the reserve also stays contiguous.
var usable, reserve uintptr

// Shrink has the page cache give up some frames, and reports whether it could.
// The cache sets it. It runs in interrupt context.
var Shrink func() bool

// SetReserve is called once, at boot. It returns Usable.
func SetReserve() uintptr {
	_, free := Usage()
	reserve = roundUp(min(free/16+4<<20, free/2))
	usable = free - reserve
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

// Mapped returns how many bytes the program's mappings hold outside any file.
func Mapped() int64 { return memory.mapped.Load() * PageSize }

// Reserved returns how many bytes of address space are in use, besides the image.
func Reserved() int64 { return memory.reserved.Load() }

// Tight reports whether taking size bytes would reach into the reserve. It runs in
// interrupt context.
func Tight(size uintptr) bool { return freeBytes() < reserve+size }

// Critical reports whether half of the reserve is gone. It runs in interrupt context.
func Critical() bool { return freeBytes() < reserve/2 }

func freeBytes() uintptr {
	lock.Lock()
	frames := memory.frames.free
	lock.Unlock()
	return frames * PageSize
}

// makeRoom shrinks the cache before size bytes are taken. A fault in the kernel
// uses the reserve instead, as this core may hold a lock that the cache needs.
func makeRoom(size uintptr) {
	for Shrink != nil && !trap.Nested() && Tight(size) && Shrink() {
	}
}
