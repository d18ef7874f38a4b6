package mm

// Releasing the heap's pages without a flush.
//
// Near its limit, Go releases a few pages for nearly every span that it allocates. A
// flush waits for every busy core, and so for any that the host has set aside. But Go
// does not touch released pages until it has said that it will. So their frames can go
// at once, and the cores may keep the old translations until then.

// retired holds the ranges whose old translations some core may still have.
type retired struct {
	ranges [64]Range
	count  int
}

// retire is release for a range that nothing accesses until revive.
func (s *space) retire(start, limit uintptr) {
	s.split(start, limit)
	if s.retired.count == len(s.retired.ranges) {
		s.flush()
	}
	s.retired.ranges[s.retired.count] = Range{start, limit}
	s.retired.count++
	s.dropFrames(start, limit)
}

// revive lets a range be accessed again, whichever parts of it were retired.
func (s *space) revive(start, limit uintptr) {
	for _, r := range s.retired.ranges[:s.retired.count] {
		if r.Start < limit && start < r.End {
			s.flush()
			return
		}
	}
}

// flush makes all cores forget their translations.
func (s *space) flush() {
	s.flushTLBs()
	s.retired.count = 0
}
