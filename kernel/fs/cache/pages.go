//go:build linux

package cache

import (
	"github.com/yolk-go/yolk/kernel/mm"
	"golang.org/x/sys/unix"
)

// The life of a page. All of this runs under lock.

// transfer holds a cluster on its way to or from a Backing, under lock.
var transfer []byte

func (f *File) pageCount() int64 { return pagesOf(0, f.Size()).end }

// span returns how many bytes of the file an extent holds.
func (f *File) span(e extent) int64 { return min((e.end-e.start)*pageSize, f.Size()-e.start*pageSize) }

func (f *File) isKept(p page) bool { return p&locked != 0 || p&dirty != 0 && f.backing == nil }

// set changes a page in a way that the counts must follow.
func (f *File) set(slot *page, p page) {
	f.count(*slot, -1)
	*slot = p
	f.count(p, 1)
	f.setInRing(f.droppable > 0 || f.backing != nil && f.dirty > 0)
}

func (f *File) count(p page, delta int64) {
	switch {
	case p == 0:
	case f.isKept(p):
		total.kept.Add(delta)
	default:
		f.droppable += delta
		mm.Droppable.Add(delta)
	}
	if p&dirty != 0 {
		if f.dirty += delta; f.backing != nil {
			total.unwritten.Add(delta)
		}
	}
}

// insert adds an absent page that starts with data. It returns nil for lack of frames.
func (f *File) insert(n int64, data []byte) *page {
	p := page(mm.TakeFrame())
	if p == 0 {
		return nil
	}
	slot := f.extend(n)
	if slot == nil {
		mm.GiveFrame(p.frame())
		return nil
	}
	clear(p.bytes()[copy(p.bytes(), data):])
	f.set(slot, p)
	return slot
}

// insertAll adds those pages of data that are absent, for as long as there are frames.
func (f *File) insertAll(n int64, data []byte) {
	for ; len(data) > 0; n, data = n+1, data[min(len(data), pageSize):] {
		if f.find(n) == nil && f.insert(n, data) == nil {
			return
		}
	}
}

// lentFrom returns what was lent from an offset on.
func (f *File) lentFrom(offset int64) []byte { return f.lent[min(offset, f.lentSize):f.lentSize] }

// load returns page n. If that is absent it reads it, and its absent neighbours.
func (f *File) load(n int64) (*page, unix.Errno) {
	if slot := f.find(n); slot != nil {
		return slot, 0
	}
	if f.backing == nil || n >= f.pageCount() {
		f.insert(n, f.lentFrom(n*pageSize))
	} else {
		run := extent{n, n}
		for run.start%clusterPages > 0 && f.find(run.start-1) == nil {
			run.start--
		}
		run.end, _ = f.seek(n, n-n%clusterPages+clusterPages)
		data := transfer[:f.span(run)]
		if !f.backing.PollRead(data, run.start*pageSize) {
			return nil, unix.EIO
		}
		f.insertAll(run.start, data)
	}
	if slot := f.find(n); slot != nil {
		return slot, 0
	}
	return nil, unix.ENOMEM
}

// markDirty comes before each change to a page. It reports false if the change
// could not be stored.
func (f *File) markDirty(slot *page) bool {
	if *slot&dirty == 0 {
		if f.failed || f.backing == nil && !f.quota.Charge(pageSize) {
			return false
		}
		if f.backing != nil && f.dirty == 0 {
			writeBack.wanted.TrySend(struct{}{})
		}
		f.set(slot, *slot|dirty)
	}
	*slot &^= cleaning
	return true
}

// drop frees a page that no view shows. The caller prunes the index.
func (f *File) drop(slot *page) {
	if *slot&dirty != 0 && f.backing == nil {
		f.quota.Refund(pageSize)
	}
	mm.GiveFrame(slot.frame())
	f.set(slot, 0)
}
