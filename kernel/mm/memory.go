//go:build yolk

package mm

import (
	"sync/atomic"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/trap"
)

// A Range is the addresses from Start up to End.
type Range struct{ Start, End uintptr }

// Outer returns the whole pages that hold the range.
func (r Range) Outer() Range { return Range{r.Start &^ (PageSize - 1), roundUp(r.End)} }

func (r Range) inner() Range { return Range{roundUp(r.Start), r.End &^ (PageSize - 1)} }

func roundUp(n uintptr) uintptr { return (n + PageSize - 1) &^ (PageSize - 1) }

// A Segment is a part of the image.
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

const (
	// Window is where physical address 0 shows. The boot tables have it too.
	Window = 0x7e00_0000_0000

	// The first 4 GiB of addresses are kept for the image, and then for devices.
	deviceSpace = 2 << 30
	lowSpace    = 4 << 30
)

// Init builds the page tables, for Activate to switch to. The image's segments are
// in RAM at their addresses plus offset, and sparse is the rest of its BSS, which
// gets frames as it is used. Init returns false if there is too little RAM.
func Init(ram, inUse []Range, image []Segment, offset uintptr, sparse Range) bool {
	all := Range{Start: ^uintptr(0)}
	for _, r := range ram {
		all = Range{min(all.Start, r.Start), max(all.End, r.End)}
		ramSize += r.End - r.Start
	}
	frames := &memory.frames
	frames.base = all.Start &^ (PageSize - 1)
	words := bitmapWords(all.End - frames.base)
	loaded := Range{image[0].Start + offset, image[len(image)-1].End + offset}.Outer()
	bitmap, ok := findVacant(words*8, loaded, ram, inUse)
	if !ok || !isVacant(loaded, ram, inUse) {
		return false
	}
	frames.isFree = unsafe.Slice(cpu.At[uint64](Window+bitmap.Start), words)
	clear(frames.isFree)
	for _, r := range ram {
		frames.mark(r.inner().Start, r.inner().End, true)
	}
	for _, r := range inUse {
		frames.mark(r.Outer().Start, r.Outer().End, false)
	}
	frames.mark(loaded.Start, loaded.End, false)
	frames.mark(bitmap.Start, bitmap.End, false)

	memory.window, memory.flush = Window, flushAll
	memory.root = memory.newFrame(0)
	ok = memory.root != 0 && memory.protect(0, lowSpace, None) &&
		memory.protect(Window, spaceEnd, None) &&
		memory.protect(sparse.Start, roundUp(sparse.End), Read|Write)
	for _, s := range image {
		r := s.Outer()
		ok = ok && memory.place(r.Start, r.End, r.Start+offset, s.Prot, false)
	}
	for _, r := range ram {
		r = r.inner()
		ok = ok && memory.place(Window+r.Start, Window+r.End, r.Start, Read|Write, false)
	}
	return ok
}

// findVacant returns size bytes of RAM that follow the image, or something else in use.
func findVacant(size uintptr, image Range, ram, inUse []Range) (Range, bool) {
	for i, start := 0, image.End; ; i, start = i+1, roundUp(inUse[i].End) {
		r := Range{start, start + size}.Outer()
		if isVacant(r, ram, inUse) && (r.Start >= image.End || r.End <= image.Start) {
			return r, true
		}
		if i == len(inUse) {
			return Range{}, false
		}
	}
}

func isVacant(want Range, ram, inUse []Range) bool {
	for _, r := range inUse {
		if r.Start < want.End && want.Start < r.End {
			return false
		}
	}
	for _, r := range ram {
		if r.Start <= want.Start && want.End <= r.End {
			return true
		}
	}
	return false
}

// Activate switches this core from the boot tables to those that Init built.
func Activate() { activate(memory.root) }

func activate(root uintptr)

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
		unlock(found == 0 || memory.protect(found, found+size, None))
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

// Populate finds frames now for pages that are about to be used, which is
// quicker than a fault for each. If frames run out, the pages are left to fault.
//
//go:nosplit
func Populate(addr, size uintptr) {
	trap.Call(func() {
		lock.Lock()
		memory.back(addr, roundUp(addr+size))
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

// Alias makes claimed space show the frames behind source, which must be usable
// and must not be released before the alias is.
func Alias(addr, source, size uintptr, prot Prot) error {
	var ok bool
	trap.Call(func() {
		lock.Lock()
		done := memory.alias(addr, roundUp(addr+size), source, prot)
		lock.Unlock()
		ok = done
	})
	if !ok {
		return noMemory{}
	}
	return nil
}

type noMemory struct{}

func (noMemory) Error() string { return "out of memory" }

// Fault resolves a page fault if the access is allowed. It runs in interrupt
// context.
func Fault(addr uintptr, access Prot) Outcome {
	lock.Lock()
	outcome := memory.fault(addr, access)
	lock.Unlock()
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
		lock.Lock()
		if size == PageSize {
			run = memory.frames.take()
		} else {
			run = memory.frames.takeRun(size / PageSize)
		}
		lock.Unlock()
		if run != 0 {
			addr = Window + run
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
	return cpu.Bytes(addr, uintptr(size)), uint64(addr - Window), nil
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

// deviceSpaceUsed is how much of that has been asked for.
var deviceSpaceUsed atomic.Uintptr

// MapDevice maps registers, uncached, and returns their address. While there is
// room that is below 4 GiB, as TamaGo's drivers need.
func MapDevice(phys, size uintptr) uintptr {
	r := Range{phys, phys + size}.Outer()
	end := deviceSpace + deviceSpaceUsed.Add(r.End-r.Start)
	addr := end - (r.End - phys)
	if end > lowSpace {
		addr = Reserve(0, r.End-r.Start) + phys%PageSize
	}
	mapPhysical(addr, phys, size, Read|Write, true)
	return addr
}

// MapFirmware returns memory that the firmware has kept for its tables.
func MapFirmware(phys, size uintptr) []byte {
	mapPhysical(Window+phys, phys, size, Read, false)
	return cpu.Bytes(Window+phys, size)
}

func mapPhysical(addr, phys, size uintptr, prot Prot, device bool) {
	r := Range{addr, addr + size}.Outer()
	trap.Call(func() {
		lock.Lock()
		unlock(memory.place(r.Start, r.End, phys&^(PageSize-1), prot, device))
	})
}

// Usage returns how many bytes of RAM there are, and how many are free.
func Usage() (total, free uintptr) {
	trap.Call(func() {
		lock.Lock()
		frames := memory.frames.free
		lock.Unlock()
		free = frames * PageSize
	})
	return ramSize, free
}

//yolk:interrupt
func flushAll() { trap.FlushTLBs() }
