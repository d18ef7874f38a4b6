//go:build linux

package cache

import (
	"slices"
	"sync"

	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/trap"
	"golang.org/x/sys/unix"
)

// A View is a range of addresses that shows a file, from an offset on. A page is
// put there when it is first used. A shared view gets the file's own frame, which
// is writable only while it is dirty. A private one gets a copy at its first store.
type View struct {
	mm.Range
	File    *File
	Offset  int64
	Prot    mm.Prot
	Private bool
}

// Cut returns the part of the view that is within a range.
func (v View) Cut(r mm.Range) View {
	start := max(v.Start, r.Start)
	v.Offset += int64(start - v.Start)
	v.Range = mm.Range{Start: start, End: min(v.End, r.End)}
	return v
}

func (v *View) pageAt(addr uintptr) int64 { return (v.Offset + int64(addr-v.Start)) / pageSize }

// rangeOf returns the addresses at which the view has pages of its file.
func (v *View) rangeOf(e extent) (r mm.Range, ok bool) {
	first := v.pageAt(v.Start)
	start, end := max(e.start, first), min(e.end, v.pageAt(v.End))
	return mm.Range{Start: v.Start + uintptr(start-first)*pageSize, End: v.Start + uintptr(end-first)*pageSize}, start < end
}

// The views are a list in order of address. Interrupt context cannot store pointers, so
// there are two copies: it reads one while a goroutine changes the other.
var views struct {
	mu     sync.Mutex
	copies [2][]*View
	shown  int // changed under both mu and lock
}

func shownViews() []*View { return views.copies[views.shown] }

// search returns the index of the first view that ends after addr.
func search(list []*View, addr uintptr) int {
	low, high := 0, len(list)
	for low < high {
		if middle := (low + high) / 2; list[middle].End > addr {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return low
}

// SetView makes v the view at its addresses, which are from mm.ReserveMapping. If
// its File is nil, they get none. The copies that a private view made there stay.
func SetView(v View) {
	views.mu.Lock()
	defer views.mu.Unlock()
	var middle []*View
	old := shownViews()
	first, last := search(old, v.Start), search(old, v.End)
	if first < len(old) && old[first].Start < v.Start {
		middle = append(middle, new(old[first].Cut(mm.Range{End: v.Start})))
	}
	if v.File != nil {
		middle = append(middle, &v)
	}
	if last < len(old) && old[last].Start < v.End {
		middle = append(middle, new(old[last].Cut(mm.Range{Start: v.End, End: old[last].End})))
		last++
	}
	changeUnshown := func() {
		list := &views.copies[1-views.shown]
		*list = slices.Replace(*list, first, last, middle...)
	}
	changeUnshown()
	trap.Call(func() {
		lock.Lock()
		views.shown = 1 - views.shown
		mm.Hide(v.Range, true)
		lock.Unlock()
	})
	changeUnshown()
}

// hide takes some pages of one group out of all views.
func (f *File) hide(e extent) {
	for _, v := range shownViews() {
		if r, ok := v.rangeOf(e); ok && v.File == f {
			mm.Hide(r, false)
		}
	}
	for n, slot := f.seek(e.start, e.end); slot != nil; n, slot = f.seek(n+1, e.end) {
		*slot &^= mapped
	}
}

// hidePastEnd takes the pages past the file's end out of all views, copies too.
func (f *File) hidePastEnd(oldSize int64) {
	for _, v := range shownViews() {
		if r, ok := v.rangeOf(extent{f.pageCount(), pagesOf(0, oldSize).end}); ok && v.File == f {
			mm.Empty(r)
		}
	}
}

// DropCopies makes a range of a private view show its file again.
func DropCopies(r mm.Range) {
	trap.Call(func() {
		lock.Lock()
		mm.Empty(r)
		lock.Unlock()
	})
}

// pageIn is mm.PageIn.
//
//yolk:interrupt
func pageIn(addr uintptr, access mm.Prot) mm.Outcome {
	outcome := mm.Forbidden
	lock.Lock()
	list := shownViews()
	if i := search(list, addr); i < len(list) && list[i].Start <= addr && list[i].Prot&access != 0 {
		makeRoom()
		outcome = list[i].fault(addr, access == mm.Write)
	}
	lock.Unlock()
	return outcome
}

func (v *View) fault(addr uintptr, store bool) mm.Outcome {
	if old := mm.Lookup(addr); old.Owned {
		return resolvedIf(mm.Show(addr, mm.Page{Frame: old.Frame, Prot: v.Prot, Owned: true}))
	}
	f, n := v.File, v.pageAt(addr)
	if n >= f.pageCount() {
		return mm.Unbacked
	}
	slot, errno := f.load(n)
	switch {
	case errno == unix.ENOMEM:
		return mm.Exhausted
	case errno != 0:
		return mm.Unbacked
	case store && v.Private:
		frame := mm.TakeFrame()
		if frame != 0 {
			copy(page(frame).bytes(), slot.bytes())
		}
		return resolvedIf(frame != 0 && mm.Show(addr, mm.Page{Frame: frame, Prot: v.Prot, Owned: true}))
	case store && !f.markDirty(slot):
		return mm.Unbacked
	case store:
		return resolvedIf(v.show(addr, slot))
	}
	// A load is likely to be followed by loads nearby.
	first := n - n%clusterPages
	near, _ := v.rangeOf(extent{first, min(first+clusterPages, f.pageCount())})
	for other := near.Start; other < near.End; other += pageSize {
		if slot := f.find(v.pageAt(other)); slot != nil && mm.Lookup(other).Frame == 0 && !v.show(other, slot) {
			return mm.Exhausted
		}
	}
	return mm.Resolved
}

func (v *View) show(addr uintptr, slot *page) bool {
	prot := v.Prot
	if v.Private || *slot&(dirty|cleaning) != dirty {
		prot &^= mm.Write
	}
	*slot |= mapped | referenced
	return mm.Show(addr, mm.Page{Frame: slot.frame(), Prot: prot})
}

func resolvedIf(hadFrames bool) mm.Outcome {
	if hadFrames {
		return mm.Resolved
	}
	return mm.Exhausted
}

// Resident reports whether an address can be read without reading a device.
func Resident(addr uintptr) (resident bool) {
	trap.Call(func() {
		lock.Lock()
		resident = mm.Lookup(addr).Frame != 0
		list := shownViews()
		if i := search(list, addr); !resident && i < len(list) && list[i].Start <= addr {
			resident = list[i].File.find(list[i].pageAt(addr)) != nil
		}
		lock.Unlock()
	})
	return resident
}

// Lock reads the view's pages and keeps them in RAM, as mlock does. The pages of a
// file in memory never leave it.
func (v View) Lock() error {
	f, pages := v.File, extent{v.pageAt(v.Start), v.pageAt(v.End)}
	if f.backing == nil {
		return nil
	}
	if f.span(pages) > Available() {
		return unix.ENOMEM
	}
	var errno unix.Errno
	for n := pages.start; n < min(pages.end, f.pageCount()) && errno == 0; n++ {
		trap.Call(func() {
			lock.Lock()
			if makeRoom(); n < f.pageCount() {
				var slot *page
				if slot, errno = f.load(n); errno == 0 {
					f.set(slot, *slot|locked)
				}
			}
			lock.Unlock()
		})
	}
	if errno != 0 {
		v.Unlock()
		return unix.ENOMEM
	}
	return nil
}

// Unlock undoes Lock.
func (v View) Unlock() {
	f, end := v.File, v.pageAt(v.End)
	for n := v.pageAt(v.Start); n < end; {
		trap.Call(func() {
			lock.Lock()
			first, slot := f.seek(n, end)
			limit := min(end, groupOf(first).end)
			for n = first; slot != nil; n, slot = f.seek(n+1, limit) {
				f.set(slot, *slot&^locked)
			}
			lock.Unlock()
		})
	}
}
