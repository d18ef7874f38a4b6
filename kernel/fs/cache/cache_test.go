//go:build linux

package cache

import (
	"bytes"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"golang.org/x/sys/unix"
)

// A store is a Backing in memory.
type store struct {
	mu    sync.Mutex
	bytes []byte
	full  bool
}

func (s *store) ReadAt(p []byte, offset int64) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return copy(p, s.bytes[offset:]), nil
}

func (s *store) WriteAt(p []byte, offset int64) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.full {
		return 0, unix.ENOSPC
	}
	s.bytes = resized(s.bytes, max(len(s.bytes), int(offset)+len(p)))
	return copy(s.bytes[offset:], p), nil
}

func (s *store) PollRead(p []byte, offset int64) bool {
	n, _ := s.ReadAt(p, offset)
	return n == len(p)
}

func (s *store) PollWrite(p []byte, offset int64) bool {
	_, err := s.WriteAt(p, offset)
	return err == nil
}

func (s *store) holds(want []byte) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return bytes.Equal(s.bytes, want)
}

func resized(b []byte, size int) []byte {
	return append(b[:min(len(b), size)], make([]byte, max(0, size-len(b)))...)
}

// leaveFree takes all frames until the test ends, but for some pages and the reserve.
func leaveFree(t *testing.T, pages int64) {
	for mm.Spare() > pages*pageSize {
		frame := mm.TakeFrame()
		t.Cleanup(func() { mm.GiveFrame(frame) })
	}
}

func newView(t *testing.T, f *File, size int) View {
	addr := mm.ReserveMapping(0, uintptr(size))
	v := View{Range: mm.Range{Start: addr, End: addr + uintptr(size)}, File: f, Prot: mm.Read | mm.Write}
	SetView(v)
	t.Cleanup(func() {
		SetView(View{Range: v.Range})
		mm.Free(addr, uintptr(size))
		f.Close()
	})
	return v
}

// access does what a core does: it faults unless the page tables allow the access.
// Holding lock stands in for the flush of its TLB.
func access(v View, offset int, prot mm.Prot, use func(*byte)) mm.Outcome {
	for addr := v.Start + uintptr(offset); ; {
		lock.Lock()
		p := mm.Lookup(addr)
		if p.Prot&prot != 0 {
			use(cpu.At[byte](p.Frame + addr%pageSize))
		}
		if lock.Unlock(); p.Prot&prot != 0 {
			return mm.Resolved
		}
		if outcome := mm.Fault(addr, prot); outcome != mm.Resolved {
			return outcome
		}
	}
}

// whileHalted stands in for the halt of the other cores, which rescue needs. Without it,
// a write-back or a truncation that had begun would go on after rescue's writes.
func whileHalted(do func()) {
	open.Lock()
	defer open.Unlock()
	for f := range open.files {
		f.mu.Lock()
		defer f.mu.Unlock()
	}
	do()
}

// TestAgainstModel has files larger than the free RAM compete for it.
func TestAgainstModel(t *testing.T) {
	const most = 2000 * pageSize
	leaveFree(t, 600)
	before := mm.Spare()
	t.Run("files", func(t *testing.T) {
		var group sync.WaitGroup
		for seed := range uint64(3) {
			backing := &store{bytes: make([]byte, most/2)}
			rand.NewChaCha8([32]byte{byte(seed)}).Read(backing.bytes)
			f := New(backing, most/2)
			v := newView(t, f, most)
			group.Go(func() { exercise(t, rand.New(rand.NewPCG(seed, 0)), v, backing) })
		}
		group.Wait()
	})
	if usage := ReadUsage(); usage != (Usage{}) || mm.Spare() != before {
		t.Errorf("the cache still has %+v, and %d bytes are spare of %d", usage, mm.Spare(), before)
	}
}

func exercise(t *testing.T, random *rand.Rand, v View, backing *store) {
	f, most, model := v.File, int(v.End-v.Start), bytes.Clone(backing.bytes)
	for step := range 1500 {
		offset, value, ok := random.IntN(most), byte(step), true
		p := bytes.Repeat([]byte{value}, min(1+random.IntN(1<<random.IntN(19)), most-offset))
		op := random.IntN(200)
		switch {
		case offset >= len(model) && op < 140:
			ok = offset/pageSize*pageSize < len(model) || access(v, offset, mm.Read, func(*byte) {}) == mm.Unbacked
		case op < 70:
			ok = access(v, offset, mm.Read, func(b *byte) { value = *b }) == mm.Resolved && value == model[offset]
		case op < 140:
			ok, model[offset] = access(v, offset, mm.Write, func(b *byte) { *b = value }) == mm.Resolved, value
		case op < 170:
			n, err := f.ReadAt(p, int64(offset))
			ok = err == nil && bytes.Equal(p[:n], model[min(offset, len(model)):min(offset+len(p), len(model))])
		case op < 195:
			n, _ := f.WriteThrough(backing, p, int64(offset))
			model = resized(model, max(len(model), offset+len(p)))
			ok = copy(model[offset:], p) == n
		case op < 198:
			f.TruncateThrough(int64(offset), func() error {
				backing.mu.Lock()
				defer backing.mu.Unlock()
				backing.bytes, model = resized(backing.bytes, offset), resized(model, offset)
				return nil
			})
		case op < 199:
			ok = f.Flush() == nil && backing.holds(model)
		default:
			whileHalted(func() { ok = rescue() && backing.holds(model) })
		}
		if !ok {
			t.Errorf("step %d, operation %d, went wrong at offset %d of %d", step, op, offset, len(model))
			return
		}
	}
}

func TestRefusedPagesStayDirty(t *testing.T) {
	backing := &store{bytes: make([]byte, 2*pageSize), full: true}
	v := newView(t, New(backing, 2*pageSize), 2*pageSize)
	set := func(b *byte) { *b = 1 }
	access(v, 0, mm.Write, set)
	if err := v.File.Flush(); err != unix.ENOSPC || rescue() || access(v, pageSize, mm.Write, set) != mm.Unbacked {
		t.Fatalf("with a full backing, Flush gave %v, or rescue or another store worked", err)
	}
	backing.mu.Lock()
	backing.full = false
	backing.mu.Unlock()
	if err := v.File.Flush(); err != nil || backing.bytes[0] != 1 || access(v, pageSize, mm.Write, set) != mm.Resolved {
		t.Errorf("with room again, Flush gave %v, or a store was lost or refused", err)
	}
}

func TestFileInMemoryPaysOnlyForStores(t *testing.T) {
	const size = 5000 * pageSize
	leaveFree(t, 600)
	quota := &Quota{Capacity: pageSize}
	f := NewInMemory(quota, []byte("lent"))
	f.Truncate(size)
	v := newView(t, f, size)
	set := func(b *byte) { *b = 'L' }
	if access(v, 0, mm.Write, set) != mm.Resolved || access(v, pageSize, mm.Write, set) != mm.Unbacked {
		t.Error("the quota did not allow just one page")
	}
	for offset := pageSize; offset < size; offset += pageSize {
		value := byte(1)
		if access(v, offset, mm.Read, func(b *byte) { value = *b }); value != 0 {
			t.Fatalf("the hole at %d does not read as zero", offset)
		}
	}
	text := make([]byte, 5)
	if f.ReadAt(text, 0); string(text) != "Lent\x00" || mm.Spare() < -MaxTransfer {
		t.Errorf("the file starts with %q, and %d bytes are spare", text, mm.Spare())
	}
}
