package mm

// What a space does for mappings, whose frames may be a file's.

// show maps one page of a mapping. It keeps what the page had only if that is the
// same frame, and the page must own no other.
func (s *space) show(addr, frame uintptr, prot Prot, ownership entry) bool {
	slot, _, _ := s.carve(addr, addr+PageSize, 0)
	if slot == nil {
		return false
	}
	old := *slot
	if old&present != 0 && old.frame() != frame {
		set(slot, old.with(0, None)) // no two cores may see different frames
		s.flush()
	}
	if ownership&^old != 0 {
		s.count(old, 1)
	}
	publish()
	set(slot, old.with(frame, prot)|ownership)
	publish()
	return true
}

// hide makes the next access to each page of a range fault. The range loses the
// frames that it does not own. Its own pages are left alone, unless all is set.
func (s *space) hide(start, limit uintptr, all bool) {
	stale := false
	for addr := start; addr < limit; {
		slot, level, end := s.find(addr)
		switch old := *slot; {
		case level > 0 || old&present == 0:
		case old&owned == 0:
			set(slot, old.with(0, None))
			stale = true
		case all:
			set(slot, old.with(old.frame(), None)|owned)
			stale = true
		}
		addr = end
	}
	s.merge(start, limit, stale)
}

// move gives the entries of a range to another, which has no frames. It leaves
// the first without any.
func (s *space) move(start, limit, to uintptr) bool {
	for addr := start; addr < limit; {
		from, _, end := s.find(addr)
		end = min(end, limit)
		target, old := to+addr-start, *from
		if old.frame() == 0 {
			if !s.protect(target, target+end-addr, old.prot()) {
				return false
			}
		} else {
			slot, _, _ := s.carve(target, target+PageSize, 0)
			if slot == nil {
				return false
			}
			set(from, old.with(0, None))
			set(slot, old)
		}
		addr = end
	}
	s.flush()
	return true
}

// isClaimed reports whether all of a range is.
func (s *space) isClaimed(addr, limit uintptr) bool {
	for addr < limit {
		slot, _, end := s.find(addr)
		if *slot == 0 {
			return false
		}
		addr = end
	}
	return true
}
