// Package mm owns physical frames and the one address space.
//
// The page tables are the only record of that space. An absent entry, at any
// level, remembers whether its range is claimed and how it may be used, so the
// terabytes that Go's runtime reserves cost a few entries, and a frame is found
// only when a page is first used. A separate list of regions, as in Linux,
// would need a heap, and the heap is built on this package.
//
// All of RAM also shows in a window of large pages, through which the kernel
// reaches page tables and DMA memory.
//
// This package is not part of Yolk's API, and may change in any release.
package mm

import (
	"sync/atomic"

	"github.com/yolk-go/yolk/kernel/cpu"
)

// Reserve hands out addresses from here, above any physical address and clear
// of the first ones that Go's heap asks for.
const (
	anywhereStart = 0x7000_0000_0000
	spaceEnd      = 1 << 47
)

// A space is a tree of page tables and the frames behind it. Its methods are
// not safe for concurrent use. Those that return a bool return false when no
// frame is left, perhaps with part of their work done.
type space struct {
	frames frames
	root   uintptr
	window uintptr // where physical address 0 is mapped
	cursor uintptr // where reserve looks next
	large  largePages

	flushTLBs func() // of all cores
	retired   retired

	reserved atomic.Int64 // bytes of address space that were asked for
	mapped   atomic.Int64 // frames that entries with the mapping bit own
}

func (s *space) table(frame uintptr) *[tableEntries]entry {
	return cpu.At[[tableEntries]entry](s.window + frame)
}

func (s *space) slot(table, addr uintptr, level int) *entry {
	return &s.table(table)[addr/span(level)%tableEntries]
}

// set changes an entry in one store, as other cores may be walking it.
func set(slot *entry, e entry) { atomic.StoreUint64((*uint64)(slot), uint64(e)) }

// newFrame returns a frame with each word set to fill, or 0.
func (s *space) newFrame(fill entry) uintptr { return s.filled(s.frames.take(), fill) }

func (s *space) filled(frame uintptr, fill entry) uintptr {
	if frame == 0 {
		return 0
	}
	words := s.table(frame)
	if fill == 0 {
		clear(words[:])
	} else {
		for i := range words {
			words[i] = fill
		}
	}
	publish()
	return frame
}

// find returns the entry that decides addr, its level, and the end of its range.
func (s *space) find(addr uintptr) (slot *entry, level int, end uintptr) {
	slot, level = s.slot(s.root, addr, rootLevel), rootLevel
	for slot.isTable() {
		level--
		slot = s.slot(slot.frame(), addr, level)
	}
	return slot, level, addr&^(span(level)-1) + span(level)
}

// parent returns the entry that names the table of a level that holds addr.
func (s *space) parent(addr uintptr, level int) *entry {
	slot := s.slot(s.root, addr, rootLevel)
	for above := rootLevel - 1; above > level; above-- {
		slot = s.slot(slot.frame(), addr, above)
	}
	return slot
}

// carve is find, but splits absent entries until the one for addr starts there,
// ends by limit and is at maxLevel or below. It returns nil for lack of frames.
func (s *space) carve(addr, limit uintptr, maxLevel int) (slot *entry, level int, end uintptr) {
	for {
		slot, level, end = s.find(addr)
		fits := level <= maxLevel && addr%span(level) == 0 && end <= limit
		if fits || level == 0 || *slot&present != 0 {
			return slot, level, end
		}
		table := s.newFrame(*slot)
		if table == 0 {
			return nil, 0, 0
		}
		set(slot, entry(table)|tableBits)
	}
}

// claimedUntil returns the end of the first claimed entry in a range, or 0.
func (s *space) claimedUntil(addr, limit uintptr) uintptr {
	for addr < limit {
		slot, _, end := s.find(addr)
		if *slot != 0 {
			return end
		}
		addr = end
	}
	return 0
}

// vacancy returns the start of size free bytes, at hint if possible, or 0.
func (s *space) vacancy(hint, size uintptr) uintptr {
	if size == 0 || size > spaceEnd-anywhereStart {
		return 0
	}
	if hint != 0 && hint%PageSize == 0 && hint <= spaceEnd-size && s.claimedUntil(hint, hint+size) == 0 {
		return hint
	}
	// Freed addresses are reused as late as possible, so that a stale pointer faults.
	for _, addr := range [...]uintptr{max(s.cursor, anywhereStart), anywhereStart} {
		for addr <= spaceEnd-size {
			next := s.claimedUntil(addr, addr+size)
			if next == 0 {
				s.cursor = addr + size
				return addr
			}
			addr = next
		}
	}
	return 0
}

// reserve claims a vacancy.
func (s *space) reserve(addr, size uintptr, mark entry) bool {
	s.reserved.Add(int64(size))
	return s.claim(addr, addr+size, None, mark)
}

// protect claims a range and sets how it may be used. Contents stay.
func (s *space) protect(addr, limit uintptr, prot Prot) bool { return s.claim(addr, limit, prot, 0) }

// claim is protect, and also sets the bits of mark in each entry.
func (s *space) claim(addr, limit uintptr, prot Prot, mark entry) bool {
	s.split(addr, limit)
	stale := false
	for addr < limit {
		slot, level, end := s.carve(addr, limit, rootLevel)
		if slot == nil {
			break
		}
		old := *slot
		if level == 0 || old&present == 0 { // the large pages of RAM stay as they are
			set(slot, old.with(old.frame(), prot)|old&owned|mark)
			stale = stale || old&present != 0 && old != *slot
		}
		addr = end
	}
	if stale {
		s.flush()
	}
	return addr >= limit
}

// place maps a range to frames that it does not own, with large pages where they
// fit. It leaves alone what is present already.
func (s *space) place(addr, limit, frame uintptr, prot Prot, device bool) bool {
	offset, maxLevel := frame-addr, 1
	if offset%span(1) != 0 {
		maxLevel = 0
	}
	for addr < limit {
		slot, level, end := s.carve(addr, limit, maxLevel)
		if slot == nil {
			return false
		}
		if *slot&present == 0 {
			set(slot, leaf(addr+offset, prot, level, device))
		}
		addr = end
	}
	publish()
	return true
}

// back gives a frame to each page of a range that may be used and has none.
func (s *space) back(addr, limit uintptr) bool {
	for addr < limit {
		slot, _, end := s.find(addr)
		if slot.prot() != None && slot.frame() == 0 {
			if slot, _, end = s.carve(addr, limit, 0); slot == nil {
				return false
			}
			frame := s.filled(s.takeInRun(slot, addr), 0)
			inRun := frame != 0
			if !inRun {
				if frame = s.newFrame(0); frame == 0 {
					return false
				}
			}
			set(slot, slot.with(frame, slot.prot())|owned)
			if s.count(*slot, 1); inRun {
				s.join(addr, frame&^(largeSize-1))
			}
		}
		addr = end
	}
	publish()
	return true
}

// count notes that an entry has gained or lost a frame of its own.
func (s *space) count(e entry, frames int64) {
	if e&mapping != 0 {
		s.mapped.Add(frames)
	}
}

// release takes away the frames of a range, which keeps its Prot.
func (s *space) release(start, limit uintptr) {
	s.split(start, limit)
	// No frame may be reused while some core can still reach it, so hide them
	// all first. Until the second pass each entry remembers its frame.
	stale := false
	for addr := start; addr < limit; {
		slot, level, end := s.find(addr)
		if level == 0 && *slot&present != 0 {
			set(slot, *slot&^present)
			stale = true
		}
		addr = end
	}
	if stale {
		s.flush()
	}
	s.dropFrames(start, limit)
}

func (s *space) dropFrames(addr, limit uintptr) {
	for addr < limit {
		slot, level, end := s.find(addr)
		if old := *slot; level == 0 && old.frame() != 0 {
			set(slot, old.with(0, old.prot()))
			if old&owned != 0 {
				s.count(old, -1)
				s.frames.give(old.frame())
			}
		}
		addr = end
	}
}

// free gives up a range, with its frames and the tables that it leaves empty.
func (s *space) free(start, limit uintptr) bool {
	s.reserved.Add(-int64(limit - start))
	s.release(start, limit)
	for addr := start; addr < limit; {
		slot, _, end := s.find(addr)
		if *slot != 0 && *slot&present == 0 {
			if slot, _, end = s.carve(addr, limit, rootLevel); slot == nil {
				return false
			}
			set(slot, 0)
		}
		addr = end
	}
	s.merge(start, limit, false)
	return true
}

// merge frees the tables around a range that one entry above can stand for. It
// flushes once, if it found any or if stale is set.
func (s *space) merge(addr, limit uintptr, stale bool) {
	unlinked := uintptr(0) // a list through each table's first word, which stays absent
	for addr < limit {
		_, level, end := s.find(addr)
		if level < rootLevel && (end >= limit || end%span(level+1) == 0) {
			if table := s.detachIfUniform(addr, level); table != 0 {
				set(&s.table(table)[0], entry(unlinked))
				unlinked = table
				continue // the table above may be uniform now
			}
		}
		addr = end
	}
	if stale || unlinked != 0 {
		s.flush() // cores cache the way to a table, too
	}
	for unlinked != 0 {
		table := unlinked
		unlinked = uintptr(s.table(table)[0])
		s.frames.give(table)
	}
}

// detachIfUniform unlinks and returns the table of a level that holds addr, if
// its entries are all the same and have no frame. Else it returns 0.
func (s *space) detachIfUniform(addr uintptr, level int) uintptr {
	parent := s.parent(addr, level)
	table := parent.frame()
	first := s.table(table)[0]
	for _, e := range s.table(table) {
		if e != first || e.frame() != 0 {
			return 0
		}
	}
	set(parent, first)
	return table
}

// An Outcome is what became of a page fault.
type Outcome uint8

const (
	Resolved  Outcome = iota // the access can be tried again
	Unmapped                 // nothing is at the address
	Forbidden                // the page's Prot does not allow the access
	Exhausted                // no frame is left
	Unbacked                 // a mapped file has no such page, or cannot read or store it
)

func (s *space) fault(addr uintptr, access Prot) Outcome {
	if addr >= spaceEnd {
		return Unmapped
	}
	page := addr &^ (PageSize - 1)
	switch slot, _, _ := s.find(page); {
	case *slot == 0:
		return Unmapped
	case slot.prot()&access == 0:
		return Forbidden
	case !s.back(page, page+PageSize):
		return Exhausted
	}
	return Resolved
}
