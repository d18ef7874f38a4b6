package mm

import (
	"math/rand/v2"
	"runtime"
	"testing"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/cpu"
)

// newSpace returns a space on ordinary memory, full of junk as RAM may be.
func newSpace(t *testing.T, frameCount uintptr) *space {
	ram := make([]uint64, frameCount*PageSize/8)
	for i := range ram {
		ram[i] = 0xdead_beef_dead_beef
	}
	t.Cleanup(func() { runtime.KeepAlive(ram) })
	s := &space{window: uintptr(unsafe.Pointer(&ram[0])), flushTLBs: func() {}}
	s.frames.isFree = make([]uint64, bitmapWords(frameCount*PageSize))
	s.frames.mark(PageSize, frameCount*PageSize, true)
	s.root = s.newFrame(0)
	return s
}

// A modelPage is what a claimed page should be like.
type modelPage struct {
	prot  Prot
	value uint64
}

// A modelCore accesses a space as hardware does: through a TLB that only a flush
// empties, and with a fault for what that does not allow.
type modelCore struct {
	*space
	tlb map[uintptr]entry
}

func (c *modelCore) access(page uintptr, access Prot) (*uint64, Outcome) {
	if c.tlb[page].prot()&access == 0 {
		if outcome := c.fault(page, access); outcome != Resolved {
			return nil, outcome
		}
		slot, level, _ := c.find(page)
		c.tlb[page] = *slot + entry(page%span(level))
	}
	return cpu.At[uint64](c.window + c.tlb[page].frame()), Resolved
}

func TestSpaceAgainstModel(t *testing.T) {
	const (
		pages = 4 * tableEntries
		base  = 1<<39 - pages/2*PageSize // across a boundary of every level
	)
	stepsWithLargePages := 0
	for seed := range uint64(12) {
		random := rand.New(rand.NewPCG(seed, 0))
		frames := pages + 16 + uintptr(seed%3)*pages/2 // with none to spare, runs are broken into
		core := modelCore{newSpace(t, frames), map[uintptr]entry{}}
		core.flushTLBs = func() { clear(core.tlb) }
		core.large = largePages{mostFree: frames, runsEnd: frames * PageSize}
		baseline := core.frames.free
		model := map[uintptr]modelPage{}

		for step := range 400 {
			first := random.IntN(pages)
			count := min(1+random.IntN(1<<random.IntN(12)), pages-first)
			if random.IntN(2) == 0 { // so that runs are completed
				first, count = first&^(tableEntries-1), tableEntries
			}
			start := base + uintptr(first)*PageSize
			limit := start + uintptr(count)*PageSize
			op, prot := random.IntN(8), []Prot{None, Read, Read | Write, Read | Write}[random.IntN(4)]

			vacant := true
			for page := start; page < limit; page += PageSize {
				p, claimed := model[page]
				vacant = vacant && !claimed
				switch {
				case op <= 1:
					model[page] = modelPage{prot, p.value}
				case op == 2 && claimed:
					model[page] = modelPage{p.prot, 0}
				case op == 3:
					delete(model, page)
				case op >= 6:
					access, want := []Prot{Read, Write}[op-6], Resolved
					if !claimed {
						want = Unmapped
					} else if p.prot&access == 0 {
						want = Forbidden
					}
					word, got := core.access(page, access)
					if got != want || got == Resolved && *word != p.value {
						t.Fatalf("seed %d, step %d: page %#x gives outcome %d or the wrong value, want %d", seed, step, page, got, want)
					}
					if got == Resolved && access == Write {
						*word = random.Uint64()
						model[page] = modelPage{p.prot, *word}
					}
				}
			}

			ok := true
			switch op {
			case 0, 1:
				ok = core.protect(start, limit, prot)
			case 2:
				if step%2 == 0 {
					core.release(start, limit)
					break
				}
				// In pieces, which may be more than can be remembered.
				for page := start; page < limit; page += 4 * PageSize {
					core.retire(page, min(page+4*PageSize, limit))
				}
				core.revive(start, limit)
			case 3:
				ok = core.free(start, limit)
			case 4:
				ok = core.back(start, limit)
			case 5:
				ok = (core.vacancy(start, limit-start) == start) == vacant
			}
			if !ok {
				t.Fatalf("seed %d, step %d: operation %d on %#x-%#x failed", seed, step, op, start, limit)
			}
			if core.large.count > 0 {
				stepsWithLargePages++
			}
		}
		if core.free(base, base+pages*PageSize); core.frames.free != baseline {
			t.Fatalf("seed %d: %d frames are free, want %d", seed, core.frames.free, baseline)
		}
	}
	if stepsWithLargePages < 50 {
		t.Errorf("only %d steps had a large page", stepsWithLargePages)
	}
}

func TestRetiredPagesAreFlushedOnlyForReuse(t *testing.T) {
	const start, pages = 1 << 30, 16
	s, flushes := newSpace(t, 2*pages), 0
	s.protect(start, start+pages*PageSize, Read|Write)
	s.back(start, start+pages*PageSize)
	s.flushTLBs = func() { flushes++ }
	baseline := s.frames.free
	for page := uintptr(start); page < start+pages*PageSize; page += 2 * PageSize {
		s.retire(page, page+PageSize)
		s.revive(page+PageSize, page+2*PageSize)
	}
	if freed := s.frames.free - baseline; freed != pages/2 || flushes != 0 {
		t.Errorf("%d frames were freed with %d flushes, want %d with none", freed, flushes, pages/2)
	}
	s.revive(start, start+PageSize)
	s.revive(start+2*PageSize, start+3*PageSize)
	if flushes != 1 {
		t.Errorf("reusing two retired pages took %d flushes, want 1", flushes)
	}
}

func TestLargePagesTakeOnlyWhatIsUsed(t *testing.T) {
	const start, runs, frames = 1 << 30, 3, 5 * tableEntries
	s := newSpace(t, frames)
	s.large = largePages{mostFree: frames, runsEnd: frames * PageSize}
	s.protect(start, start+runs*largeSize, Read|Write)
	baseline := s.frames.free - runs // less their tables
	expect := func(when string, pages, large uintptr) {
		t.Helper()
		if used := baseline - s.frames.free; used != pages || s.large.count != large {
			t.Fatalf("%s: %d frames and %d large pages, want %d and %d", when, used, s.large.count, pages, large)
		}
	}
	for run := range uintptr(runs) {
		s.fault(start+run*largeSize+7*PageSize, Write)
	}
	expect("sparse", runs, 0)
	s.back(start, start+runs*largeSize)
	expect("full", runs*tableEntries, runs)
	s.release(start+largeSize+PageSize, start+largeSize+3*PageSize)
	expect("with a hole", runs*tableEntries-2, runs-1)
	s.back(start, start+runs*largeSize)
	expect("full again", runs*tableEntries, runs)
	s.release(start, start+runs*largeSize)
	expect("released", 0, 0)
}

func TestHugeReservationsAreCheap(t *testing.T) {
	const size = 1<<40 + PageSize
	s := newSpace(t, 32)
	baseline := s.frames.free
	// More than the whole space in all, so the search has to go round.
	for range 40 {
		addr := s.vacancy(0, size)
		if addr == 0 || !s.protect(addr, addr+size, Read|Write) || s.fault(addr+size/2, Write) != Resolved {
			t.Fatalf("cannot reserve and touch a terabyte, with %d frames free", s.frames.free)
		}
		if !s.free(addr, addr+size) || s.frames.free != baseline {
			t.Fatalf("%d frames are free, want %d", s.frames.free, baseline)
		}
	}
}

func TestShownFramesAreNotOwned(t *testing.T) {
	const start, moved, size = 1 << 30, 1 << 40, 1 << 30
	core := modelCore{newSpace(t, 32), map[uintptr]entry{}}
	core.flushTLBs = func() { clear(core.tlb) }
	shared, own := core.newFrame(7), core.newFrame(8)
	baseline := core.frames.free
	if !core.claim(start, start+size, None, mapping) || !core.claim(moved, moved+size, None, mapping) {
		t.Fatal("claim failed")
	}
	claimed := core.frames.free
	for page := uintptr(start); page < start+size; page += span(1) { // more tables in all than there are frames
		if !core.show(page, shared, Read, 0) {
			t.Fatalf("no frame is left at %#x", page)
		}
		if word, _ := core.access(page, Read); *word != 7 {
			t.Fatalf("the page holds %d", *word)
		}
		core.hide(page, page+PageSize, false)
		if _, outcome := core.access(page, Read); outcome != Forbidden || core.frames.free != claimed {
			t.Fatalf("a hidden page gives outcome %d, with %d frames free of %d", outcome, core.frames.free, claimed)
		}
	}
	core.show(start, own, Read, owned)
	core.hide(start, start+size, false)
	core.move(start, start+size, moved)
	if word, _ := core.access(moved, Read); word == nil || *word != 8 || core.mapped.Load() != 1 {
		t.Fatal("a page lost its own frame")
	}
	core.free(start, start+size)
	if core.free(moved, moved+size); core.frames.free != baseline+1 || core.mapped.Load() != 0 {
		t.Errorf("%d frames are free, want %d", core.frames.free, baseline+1)
	}
}

func TestExhaustionIsReported(t *testing.T) {
	const start = 1 << 30
	s := newSpace(t, 16)
	s.protect(start, start+32*PageSize, Read|Write)
	if s.back(start, start+32*PageSize) || s.fault(start+31*PageSize, Write) != Exhausted {
		t.Error("16 frames backed 32 pages")
	}
}

func TestFramesAgainstModel(t *testing.T) {
	const count = 300
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		f := frames{isFree: make([]uint64, bitmapWords(count*PageSize))}
		var isFree [count]bool
		for step := range 1000 {
			first := 1 + random.IntN(count-1)
			n, free := min(1+random.IntN(100), count-first), false
			switch random.IntN(4) {
			case 0:
				free = random.IntN(3) > 0
				f.mark(uintptr(first)*PageSize, uintptr(first+n)*PageSize, free)
			case 1:
				n = 1 + n%8
				first = int(f.takeRun(uintptr(n)) / PageSize)
				checkTaken(t, isFree[:], first, n)
			default:
				first, n = int(f.take()/PageSize), 1
				checkTaken(t, isFree[:], first, n)
			}
			for i := first; first != 0 && i < first+n; i++ {
				isFree[i] = free
			}
			want := uintptr(0)
			for _, free := range isFree {
				if free {
					want++
				}
			}
			if f.free != want {
				t.Fatalf("seed %d, step %d: %d frames are free, want %d", seed, step, f.free, want)
			}
		}
	}
}

// checkTaken checks that the run from first was free, or if first is 0 that none was.
func checkTaken(t *testing.T, isFree []bool, first, n int) {
	t.Helper()
	run := 0
	for i, free := range isFree {
		if run++; !free {
			run = 0
		}
		if first == 0 && run >= n || first != 0 && i == first+n-1 && run < n {
			t.Fatalf("asked for %d frames and got frame %d, with these free: %v", n, first, isFree)
		}
	}
}
