package ext4

import (
	"sync/atomic"
)

// A page fault may have to write a page to a hole of a mapped file, and cannot run
// a step to allocate blocks. So while a file is mapped for writing, some free blocks
// are kept spare: the allocator passes over them. The fault writes to one and notes
// it in a log, and settle later gives the block to the file. Allocating all holes
// when a file is mapped was rejected: databases map sparse files of many gigabytes.
//
// Faults append to one half of the log while settle works through the other.
type spareLog struct {
	supply atomic.Pointer[supply]
	active atomic.Uint32
	halves [2]struct {
		count   atomic.Int32
		entries []placement
	}
}

const (
	maxPlacements = 8192
	maxSpareRuns  = 1024
)

// A supply is spare blocks. Once it is published, only faults change runs.
type supply struct {
	runs []run
	left atomic.Uint64
}

// A placement is blocks that a fault has written. They are unwritten ones of the
// file's own, or else spare ones.
type placement struct {
	file Ref
	extent
}

// spare is the side of this that FS.mu guards.
type spare struct {
	writers  int
	paused   bool   // an operation needs all the space
	reserved runs   // free blocks that the allocator passes over
	granted  uint64 // the blocks of the present supply, when it was new
}

// find returns the logged extent that goes on from a block. If there is none, it
// returns end, or where the next starts if that is less.
func (s *spareLog) find(file Ref, logical, end uint64) (extent, uint64) {
	for h := range s.halves {
		half := &s.halves[h]
		for i := range half.count.Load() {
			switch p := &half.entries[i]; {
			case p.file != file || p.logicalEnd() <= logical:
			case p.logical <= logical:
				return extent{logical: p.logical, run: p.run}.from(logical).before(end), end
			default:
				end = min(end, p.logical)
			}
		}
	}
	return extent{}, end
}

// take finds blocks for the start of an extent that has no data, and room to log them.
func (s *spareLog) take(e extent) (extent, bool) {
	// settle may change halves before record, but only to an empty one.
	if s.halves[s.active.Load()].count.Load() == maxPlacements {
		return e, false
	}
	if e.unwritten {
		return e, true
	}
	from := s.supply.Load()
	for i := range from.runs {
		if r := &from.runs[i]; r.length > 0 {
			e.run = run{r.start, min(e.length, r.length)}
			*r = run{e.end(), r.length - e.length}
			from.left.Add(-e.length)
			return e, true
		}
	}
	return e, false
}

func (s *spareLog) record(file Ref, e extent) {
	half := &s.halves[s.active.Load()]
	n := half.count.Load()
	if n > 0 && half.entries[n-1].file == file && half.entries[n-1].joins(e) {
		half.entries[n-1].length += e.length
		return
	}
	half.entries[n] = placement{file, e}
	half.count.Store(n + 1)
}

func (fs *FS) startSpare() {
	if fs.spareLog.Load() == nil {
		s := new(spareLog)
		for h := range s.halves {
			s.halves[h].entries = resident[placement](maxPlacements, maxPlacements)
		}
		s.supply.Store(new(supply))
		fs.spareLog.Store(s)
	}
	if fs.spare.granted == 0 {
		fs.resupply(fs.spareWanted())
	}
}

// spareWanted returns how many blocks to keep spare.
func (fs *FS) spareWanted() uint64 {
	held := fs.treeReserve() + fs.freedBlocks
	if fs.spare.paused || fs.freeBlocks <= held {
		return 0
	}
	return min(uint64(fs.options.SpareSize)/fs.blockSize, (fs.freeBlocks-held)/2)
}

// Settle gives mapped files the blocks that faults have written, and renews the
// spare ones. Call it several times a second while a file is mapped for writing.
func (fs *FS) Settle() error {
	return fs.view(func() error {
		fs.settle()
		return nil
	})
}

// settle may take steps, and leave one under way.
func (fs *FS) settle() {
	s := fs.spareLog.Load()
	switch {
	case s == nil || fs.stopped() != nil:
	case fs.rescuing():
		fs.drain(s)
	case fs.spare.writers == 0 && fs.spare.granted > 0:
		fs.resupply(0)
	case fs.spare.writers > 0 && s.supply.Load().left.Load() <= min(fs.spare.granted, fs.spareWanted())/2:
		fs.resupply(fs.spareWanted())
	default:
		fs.drain(s)
	}
}

// resupply replaces the spare blocks with up to want others.
func (fs *FS) resupply(want uint64) {
	s, made := fs.spareLog.Load(), new(supply)
	var granted uint64
	for granted < want && len(made.runs) < maxSpareRuns {
		fs.step()
		r := fs.findNext(want - granted)
		if r.length == 0 {
			break
		}
		made.runs, granted, fs.spare.reserved = append(made.runs, r), granted+r.length, fs.spare.reserved.with(r)
	}
	var reserved runs
	for _, r := range made.runs {
		reserved = reserved.with(r)
	}
	made.left.Store(granted)
	s.supply.Store(made)
	fs.spare.granted = granted
	fs.awaitPoll() // Now all that was taken from the old supply is in the log.
	fs.drain(s)
	fs.spare.reserved = reserved
}

// drain empties the log, or at least of what it holds now.
func (fs *FS) drain(s *spareLog) {
	for round := range 2 {
		idle := 1 - s.active.Load()
		if round == 1 { // The first has finished any drain that was interrupted.
			if idle = 1 - idle; s.halves[idle].count.Load() == 0 {
				return
			}
			s.active.Store(1 - idle)
			fs.awaitPoll()
		}
		half := &s.halves[idle]
		if half.count.Load() == 0 {
			continue
		}
		fs.noteChange()
		for i := range half.count.Load() {
			fs.adopt(half.entries[i])
		}
		fs.step()
		fs.publish()
		half.count.Store(0)
	}
}

// adopt makes logged blocks a file's. It can be run twice.
func (fs *FS) adopt(p placement) {
	for rest := p.extent; rest.length > 0; {
		fs.step()
		in := fs.inode(uint64(p.file.Number))
		if in.ref() != p.file || rest.logical >= divideUp(in.size(), fs.blockSize) {
			return
		}
		e := in.lookup(rest.logical).before(min(rest.logicalEnd(), divideUp(in.size(), fs.blockSize), rest.logical+fs.blocksPerGroup))
		switch {
		case e.start == rest.start && e.unwritten:
			in.markWritten(e)
		case e.start != rest.start && !p.unwritten:
			if !e.isHole() { // A write got there first, so the fault's bytes are the later.
				in.remove(e)
				fs.free(e.run)
			}
			fs.mark(run{rest.start, e.length}, true)
			in.insert(rest.before(e.logicalEnd()))
		}
		rest = rest.from(e.logicalEnd())
	}
}
