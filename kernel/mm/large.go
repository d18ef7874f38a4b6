package mm

import "unsafe"

// Large pages for the heap, which spare the TLB.
//
// Pages get their frames one by one, as they are used. But where it can, a page takes
// the frame at its own offset in an aligned run of 2 MiB, and when all of a run is in
// place, one large page replaces its table. The rest of a run stays free meanwhile, for
// anything that needs it. Backing 2 MiB at the first use, as Linux does, would make a
// sparse heap take up to 512 times the RAM, and there is no swap.

const largeSize = PageSize * tableEntries

// largePages is a space's state for them. Its zero value makes none.
type largePages struct {
	// Runs are used while the number of free frames is between these. A small heap
	// has no need. One at the end of RAM would split each page soon after.
	leastFree, mostFree uintptr

	runsEnd uintptr // no run is above this frame, so that DMA finds contiguous ones
	count   uintptr
	tables  uintptr // one for each, so that splitting cannot fail; a list through their first words
}

// takeInRun returns the frame that a page has in its run, or 0 if that is not to be had.
func (s *space) takeInRun(slot *entry, addr uintptr) uintptr {
	if free := s.frames.free; free <= s.large.leastFree || free >= s.large.mostFree || *slot&mapping != 0 {
		return 0
	}
	offset := addr % largeSize
	table := (*[tableEntries]entry)(unsafe.Add(unsafe.Pointer(slot), -int(offset/PageSize*unsafe.Sizeof(*slot))))
	if run := s.runOf(table); run != 0 && s.frames.takeAt(run+offset) {
		return run + offset
	}
	return 0
}

// runOf returns the run that a table's pages are in, a free one if none has a frame, or 0.
func (s *space) runOf(table *[tableEntries]entry) uintptr {
	for i := range table {
		e := table[i]
		run := e.frame() - uintptr(i)*PageSize
		switch {
		case e.prot() != Read|Write, e.frame() != 0 && run%largeSize != 0:
			return 0
		case e.frame() != 0:
			return run
		}
	}
	return s.frames.freeRun(s.large.runsEnd)
}

// pageOfRun returns the entry that a large page stands for at an index of its table.
func pageOfRun(run uintptr, index int) entry {
	return leaf(run+uintptr(index)*PageSize, Read|Write, 0, false) | owned
}

// join makes a large page of the run at addr, if that is complete.
func (s *space) join(addr, run uintptr) {
	parent := s.parent(addr, 0)
	frame := parent.frame()
	table := s.table(frame)
	for i := tableEntries - 1; i >= 0; i-- { // the last is most likely to be missing
		if table[i] != pageOfRun(run, i) {
			return
		}
	}
	s.resize(parent, leaf(run, Read|Write, 1, false)|owned)
	table[0], s.large.tables = entry(s.large.tables), frame
	s.large.count++
}

// split turns the heap's large pages in a range back into tables.
func (s *space) split(addr, limit uintptr) {
	for addr < limit && s.large.count > 0 {
		slot, level, end := s.find(addr)
		if level == 1 && *slot&owned != 0 {
			frame := s.large.tables
			table := s.table(frame)
			s.large.tables = uintptr(table[0])
			for i := range table {
				table[i] = pageOfRun(slot.frame(), i)
			}
			s.resize(slot, entry(frame)|tableBits)
			s.large.count--
		}
		addr = max(end, addr&^(largeSize-1)+largeSize)
	}
}

// resize replaces an entry by one with pages of another size. No TLB may hold both
// (Arm DDI 0487, "Using break-before-make"). A core that comes between the two
// faults, waits for the lock, and finds its page there.
func (s *space) resize(slot *entry, e entry) {
	set(slot, claimed)
	s.flush()
	set(slot, e)
	publish()
}
