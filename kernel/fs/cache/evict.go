//go:build linux

package cache

import (
	"unsafe"

	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
)

// Eviction is a clock. Its hand goes round a ring of files, and through each a
// group at a time. It hides the group from all views, drops the pages that were
// not used since its last pass, and leaves the rest to prove their use by a fault.

const (
	// leastPages stay however short RAM is, so that an instruction that needs
	// several pages gets them all at once.
	leastPages = 256
	// maxSpared is after how many groups in use the hand takes the next regardless.
	// It bounds the time for which one fault holds the lock.
	maxSpared = 16
)

// A link is a *File that can be stored without a write barrier.
type link uintptr

func (l link) file() *File { return cpu.At[File](uintptr(l)) }

// ring has the files with pages to drop or to write back. lock guards it.
var ring struct {
	hand  link
	files int
}

func (f *File) setInRing(in bool) {
	switch self := link(unsafe.Pointer(f)); {
	case in == (f.next != 0):
	case in && ring.hand == 0:
		f.prev, f.next, ring.hand, ring.files = self, self, self, 1
	case in:
		f.prev, f.next = ring.hand.file().prev, ring.hand
		f.prev.file().next, f.next.file().prev = self, self
		ring.files++
	default:
		f.prev.file().next, f.next.file().prev = f.next, f.prev
		if ring.files--; ring.files == 0 {
			ring.hand = 0
		} else if ring.hand == self {
			ring.hand = f.next
		}
		f.prev, f.next = 0, 0
	}
}

// shrink is mm.Shrink.
//
//yolk:interrupt
func shrink() bool {
	if mm.Droppable.Load() <= leastPages {
		return false
	}
	lock.Lock()
	dropped := evict()
	lock.Unlock()
	return dropped
}

// makeRoom comes before a cluster is added, as it may drop any page that has no pin.
func makeRoom() {
	for mm.Tight(MaxTransfer) && evict() {
	}
}

// evict drops some pages, and reports whether it could.
func evict() bool {
	spared := 0
	for visits := 2*ring.files + 1; visits > 0 && mm.Droppable.Load() > leastPages; {
		f := ring.hand.file()
		n, slot := f.seek(f.hand, f.limit())
		if slot == nil || f.droppable == 0 {
			f.hand, ring.hand = 0, f.next
			visits--
			continue
		}
		f.hand = groupOf(n).end
		if f.sweep(groupOf(n), spared >= maxSpared) {
			return true
		}
		spared++
	}
	return false
}

// evictable reports whether page n may be dropped, once it is clean and unused.
func (f *File) evictable(n int64, p page) bool {
	return p < onePin && !f.isKept(p) && !f.changing.has(n) && (p&dirty == 0 || !f.stalled)
}

// sweep passes the hand over a group, and reports whether it dropped a page.
func (f *File) sweep(group extent, evenUsed bool) (dropped bool) {
	for n, slot := f.seek(group.start, group.end); slot != nil; n, slot = f.seek(n+1, group.end) {
		if !f.evictable(n, *slot) {
			continue
		}
		if *slot&mapped != 0 {
			f.hide(group)
		}
		if *slot&referenced != 0 && !evenUsed {
			*slot &^= referenced
		} else if *slot&dirty == 0 || f.clean(n, group.end) {
			f.drop(slot)
			dropped = true
		}
	}
	f.prune(group.start)
	return dropped
}

// clean writes back the run of hidden, dirty pages that starts at n.
func (f *File) clean(n, limit int64) bool {
	run := extent{n, n}
	for run.end < min(limit, n+clusterPages) {
		slot := f.find(run.end)
		if slot == nil || *slot&(dirty|mapped) != dirty || !f.evictable(run.end, *slot) {
			break
		}
		run.end++
	}
	f.evictions++
	if !f.pollWrite(run) {
		f.stalled = true
		writeBack.urgent.TrySend(struct{}{})
		return false
	}
	for ; n < run.end; n++ {
		f.set(f.find(n), *f.find(n)&^dirty)
	}
	return true
}

// pollWrite stores up to a cluster of pages, all present.
func (f *File) pollWrite(run extent) bool {
	for n := run.start; n < run.end; n++ {
		copy(transfer[(n-run.start)*pageSize:], f.find(n).bytes())
	}
	length := f.span(run) // A truncation may not have dropped them yet.
	return length <= 0 || f.backing.PollWrite(transfer[:length], run.start*pageSize)
}
