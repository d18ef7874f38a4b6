//go:build linux

package cache

import (
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
)

// A page is an entry of an index: a frame, some flags and a count of pins. Zero
// is a page that is absent.
type page uint64

const (
	dirty      page = 1 << iota // it differs from the backing, or from what was lent
	cleaning                    // it is being written back, and has not changed since that began
	mapped                      // a view may show it
	referenced                  // it was used since eviction last passed
	locked                      // by mlock

	frameMask page = 1<<48 - pageSize
	onePin    page = 1 << 48 // a goroutine is copying to or from it
)

func (p page) frame() uintptr { return uintptr(p & frameMask) }
func (p page) bytes() []byte  { return cpu.Bytes(p.frame(), pageSize) }
func (p page) table() *table  { return cpu.At[table](p.frame()) }

const (
	tableBits = 9
	// A group is the pages of one table. The lock is held for one group at a time.
	groupPages = 1 << tableBits
)

type table [groupPages]page

func groupOf(n int64) extent { return extent{n &^ (groupPages - 1), n&^(groupPages-1) + groupPages} }

// An index is a radix tree of frames, like a page table, but only as high as the
// file needs. An entry at level 0 is a page, and any other points to a table.
type index struct {
	root   page
	height int // the level of root
}

func (x *index) limit() int64 { return 1 << (tableBits * x.height) }

// descend returns the entry for page n at a level, or the absent one above it.
func (x *index) descend(n int64, level int) (slot *page, at int) {
	for slot, at = &x.root, x.height; at > level && *slot != 0; {
		at--
		slot = &slot.table()[n>>(tableBits*at)%groupPages]
	}
	return slot, at
}

// find returns page n, or nil if it is absent.
func (x *index) find(n int64) *page {
	if n < x.limit() {
		if slot, _ := x.descend(n, 0); *slot != 0 {
			return slot
		}
	}
	return nil
}

// seek returns the first page from n on and before end, or end and nil.
func (x *index) seek(n, end int64) (int64, *page) {
	for n < min(end, x.limit()) {
		slot, level := x.descend(n, 0)
		if *slot != 0 {
			return n, slot
		}
		n = (n>>(tableBits*level) + 1) << (tableBits * level)
	}
	return end, nil
}

// extend returns the entry for page n, or nil for lack of frames.
func (x *index) extend(n int64) *page {
	for ; n >= x.limit(); x.height++ {
		if below := x.root; below != 0 {
			if !addTable(&x.root) {
				return nil
			}
			x.root.table()[0] = below
		}
	}
	for {
		slot, level := x.descend(n, 0)
		if level == 0 {
			return slot
		}
		if !addTable(slot) {
			x.prune(n)
			return nil
		}
	}
}

func addTable(slot *page) bool {
	frame := page(mm.TakeFrame())
	if frame != 0 {
		clear(frame.bytes())
		*slot = frame
	}
	return frame != 0
}

// prune frees the empty tables on the way to page n.
func (x *index) prune(n int64) {
	for level := 1; level <= x.height; level++ {
		slot, _ := x.descend(n, level)
		if *slot == 0 {
			continue
		}
		for _, below := range slot.table() {
			if below != 0 {
				return
			}
		}
		mm.GiveFrame(slot.frame())
		*slot = 0
	}
}
