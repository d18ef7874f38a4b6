package mm

import "github.com/yolk-go/yolk/kernel/trap"

// What mmap and the page cache ask of the address space. Frames are named by
// their addresses in the window.

// PageIn resolves a fault that the entry of a mapping forbids, if a file is mapped
// there. The page cache sets it. It runs in interrupt context.
var PageIn func(page uintptr, access Prot) Outcome

// ReserveMapping is Reserve for mmap.
func ReserveMapping(hint, size uintptr) (addr uintptr) {
	trap.Call(func() {
		makeRoom(PageSize)
		lock.Lock()
		found := memory.vacancy(hint, size)
		unlock(found == 0 || memory.reserve(found, size, mapping))
		addr = found
	})
	return addr
}

// Move gives the pages of a mapping to space from ReserveMapping, and frees the old.
func Move(addr, size, to uintptr) {
	trap.Call(func() {
		makeRoom(size / tableEntries)
		lock.Lock()
		unlock(memory.move(addr, addr+size, to) && memory.free(addr, addr+size))
	})
}

// Claimed reports whether any of a range is claimed, and whether all of it is.
func Claimed(r Range) (some, all bool) {
	trap.Call(func() {
		lock.Lock()
		some, all = memory.claimedUntil(r.Start, r.End) != 0, memory.isClaimed(r.Start, r.End)
		lock.Unlock()
	})
	return some, all
}

// NextSegment returns some pages from addr on that are all alike. They are the
// image's, the runtime's or the kernel's if the Prot is not None.
func NextSegment(addr uintptr) (s Segment) {
	const mostEntries = 4096 // for which the lock is held
	trap.Call(func() {
		lock.Lock()
		s.Start, s.End = addr, addr
		for i := 0; i < mostEntries && s.End < spaceEnd; i++ {
			slot, _, end := memory.find(s.End)
			prot := slot.prot()
			if *slot&mapping != 0 {
				prot = None
			}
			if i > 0 && prot != s.Prot {
				break
			}
			s.End, s.Prot = end, prot
		}
		lock.Unlock()
	})
	return s
}

// The functions below run in interrupt context, and never shrink the cache.

// TakeFrame returns a frame that is not cleared, or 0.
func TakeFrame() uintptr {
	lock.Lock()
	frame := memory.frames.take()
	lock.Unlock()
	if frame == 0 {
		return 0
	}
	return memory.window + frame
}

// GiveFrame undoes TakeFrame. No page may show the frame.
func GiveFrame(frame uintptr) {
	lock.Lock()
	memory.frames.give(frame - memory.window)
	lock.Unlock()
}

// A Page is what an address has behind it.
type Page struct {
	Frame uintptr // 0 if none
	Prot  Prot
	Owned bool // the frame is freed with the page
}

// Lookup returns the page at an address.
func Lookup(addr uintptr) (p Page) {
	lock.Lock()
	if slot, level, _ := memory.find(addr); slot.frame() != 0 {
		p = Page{memory.window + slot.frame() + addr%span(level)&^(PageSize-1), slot.prot(), *slot&owned != 0}
	}
	lock.Unlock()
	return p
}

// Show puts a page in a mapping, or reports false for lack of frames. If the
// page is there already, it may only gain rights.
func Show(addr uintptr, p Page) bool {
	var ownership entry
	if p.Owned {
		ownership = owned
	}
	lock.Lock()
	ok := memory.show(addr, p.Frame-memory.window, p.Prot, ownership)
	lock.Unlock()
	return ok
}

// Hide undoes Show on all cores. Pages that own their frames stay as they are, or
// if all is set, keep them and fault at the next access.
func Hide(r Range, all bool) {
	lock.Lock()
	memory.hide(r.Start, r.End, all)
	lock.Unlock()
}

// Empty is Hide for all pages, and frees those that own their frames.
func Empty(r Range) {
	lock.Lock()
	memory.hide(r.Start, r.End, true)
	memory.release(r.Start, r.End)
	lock.Unlock()
}
