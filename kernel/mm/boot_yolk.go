//go:build yolk

package mm

import (
	"sync/atomic"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/trap"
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
	frames.base = all.Start &^ (largeSize - 1)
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

	memory.window, memory.flushTLBs = Window, flushAll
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

// findVacant returns size bytes of RAM that follow the image or something else in use,
// or that start a bank.
func findVacant(size uintptr, image Range, ram, inUse []Range) (Range, bool) {
	for i := -1; i < len(inUse)+len(ram); i++ {
		start := image.End
		if i >= len(inUse) {
			start = ram[i-len(inUse)].Start
		} else if i >= 0 {
			start = inUse[i].End
		}
		r := Range{roundUp(start), roundUp(start) + roundUp(size)}
		if isVacant(r, ram, inUse) && (r.Start >= image.End || r.End <= image.Start) {
			return r, true
		}
	}
	return Range{}, false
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

// forget makes this core drop its translation of a page that has gained rights.
func forget(addr uintptr)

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

//yolk:interrupt
func flushAll() { trap.FlushTLBs() }
