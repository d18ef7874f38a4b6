package mm

import (
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/trap"
)

// A Range is the addresses from Start up to End.
type Range struct{ Start, End uintptr }

// Outer returns the whole pages that hold the range.
func (r Range) Outer() Range { return Range{r.Start &^ (PageSize - 1), roundUp(r.End)} }

func (r Range) inner() Range { return Range{roundUp(r.Start), r.End &^ (PageSize - 1)} }

func roundUp(n uintptr) uintptr { return (n + PageSize - 1) &^ (PageSize - 1) }

// A Segment is a range that is all used in one way.
type Segment struct {
	Range
	Prot Prot
}

// The exported functions may be called in any context. They take lock in
// interrupt context, and while they hold it touch no page that could fault.
var (
	lock    cpu.SpinLock
	memory  space
	ramSize uintptr

	// OutOfMemory ends the machine. It is called in interrupt context.
	OutOfMemory func()
)

// unlock releases the lock, and ends the machine unless the work was done.
func unlock(done bool) {
	lock.Unlock()
	if !done {
		OutOfMemory()
	}
}

// Reserve claims address space, at hint if that is free. It returns 0 if there
// is none.
//
//go:nosplit
func Reserve(hint, size uintptr) (addr uintptr) {
	trap.Call(func() {
		size := roundUp(size)
		lock.Lock()
		found := memory.vacancy(hint, size)
		unlock(found == 0 || memory.reserve(found, size, 0))
		addr = found
	})
	return addr
}

// Protect sets how claimed space may be used. What it holds stays, and a page
// that was never used reads as zero.
//
//go:nosplit
func Protect(addr, size uintptr, prot Prot) {
	trap.Call(func() {
		lock.Lock()
		unlock(memory.protect(addr, roundUp(addr+size), prot))
	})
}

// Populate says that pages are about to be used. It finds their frames now, which is
// quicker than a fault for each. They are left to fault if frames run out, and
// in a large range, which may well be used sparsely.
//
//go:nosplit
func Populate(addr, size uintptr) {
	trap.Call(func() {
		const mostPopulated = 1 << 20
		small, limit := size <= mostPopulated, roundUp(addr+size)
		if small {
			makeRoom(size)
		}
		lock.Lock()
		if memory.revive(addr, limit); small {
			memory.back(addr, limit)
		}
		lock.Unlock()
	})
}

// Retire is a quicker Release, for a range that nothing will access before Populate.
//
//go:nosplit
func Retire(addr, size uintptr) {
	trap.Call(func() {
		lock.Lock()
		memory.retire(addr, roundUp(addr+size))
		lock.Unlock()
	})
}

// Release returns a range's frames to the allocator. It reads as zero again.
//
//go:nosplit
func Release(addr, size uintptr) {
	trap.Call(func() {
		lock.Lock()
		memory.release(addr, roundUp(addr+size))
		lock.Unlock()
	})
}

// Free gives up address space and its frames.
//
//go:nosplit
func Free(addr, size uintptr) {
	trap.Call(func() {
		lock.Lock()
		unlock(memory.free(addr, roundUp(addr+size)))
	})
}

type noMemory struct{}

func (noMemory) Error() string { return "out of memory" }

// Fault resolves a page fault if the access is allowed. It runs in interrupt
// context.
func Fault(addr uintptr, access Prot) Outcome {
	makeRoom(PageSize)
	lock.Lock()
	outcome, inMapping := memory.fault(addr, access), false
	if outcome == Forbidden {
		slot, _, _ := memory.find(addr)
		inMapping = *slot&mapping != 0
	}
	lock.Unlock()
	if inMapping {
		outcome = PageIn(addr&^(PageSize-1), access)
	}
	forget(addr)
	return outcome
}

// Frames returns zeroed, physically contiguous memory, in the window, or 0. It is
// never freed.
//
//go:nosplit
func Frames(size uintptr) (addr uintptr) {
	trap.Call(func() {
		size := roundUp(size)
		var run uintptr
		makeRoom(size)
		lock.Lock()
		if size == PageSize {
			run = memory.frames.take()
		} else {
			run = memory.frames.takeRun(size / PageSize)
		}
		lock.Unlock()
		if run != 0 {
			addr = memory.window + run
			clear(cpu.Bytes(addr, size))
		}
	})
	return addr
}

// DMA returns Frames for a device to use, and their physical address.
func DMA(size int) (mem []byte, phys uint64, err error) {
	addr := Frames(uintptr(size))
	if addr == 0 {
		return nil, 0, noMemory{}
	}
	return cpu.Bytes(addr, uintptr(size)), uint64(addr - memory.window), nil
}

// Stack returns the top of a new stack that cannot fault, except on the guard
// page below it.
func Stack(size uintptr) uintptr {
	bottom := Reserve(0, PageSize+size) + PageSize
	trap.Call(func() {
		lock.Lock()
		unlock(memory.protect(bottom, bottom+size, Read|Write) && memory.back(bottom, bottom+size))
	})
	return bottom + size
}
