//go:build linux

package fs

import (
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"
)

// An MMU changes what a range of reserved addresses shows. Protections are
// PROT_ bits.
type MMU interface {
	// Alias makes addr show the very memory of source.
	Alias(addr uintptr, source unsafe.Pointer, size uintptr, prot int) error
	// Protect changes the protection and keeps the contents.
	Protect(addr, size uintptr, prot int)
	// Clear drops the contents, and makes the range inaccessible.
	Clear(addr, size uintptr)
}

// A View is one shared mapping of a file. It shows the file's own chunks, so it
// agrees with reads, writes and other views at every moment. Pages past the end
// of the file are inaccessible until the file grows over them.
type View struct {
	// Backing is told of the view's use, if the file is a copy of another.
	Backing Backing

	mmu    MMU
	addr   uintptr
	offset int64
	file   *memFile

	// file.mu guards these.
	pages []pageState
	shown int // pages at the start that are within the file
	left  int // pages not yet unmapped
}

// A Backing is the true home of a file that is mapped through a copy.
type Backing interface {
	// WriteBack stores a range of the copy that may have changed.
	WriteBack(offset, length int64) error
	// Sync returns once what was written back is on disk.
	Sync() error
	// Unmapped says that the last page of the view is gone.
	Unmapped(*View)
}

// A pageState is a page's PROT_ bits and these.
type pageState uint8

const (
	protBits    pageState = unix.PROT_READ | unix.PROT_WRITE | unix.PROT_EXEC
	wasWritable pageState = 1 << 6
	unmapped    pageState = 1 << 7
)

func (s pageState) withProt(prot int) pageState {
	if prot&unix.PROT_WRITE != 0 {
		s |= wasWritable
	}
	return s&^protBits | pageState(prot)
}

// NewView returns a view, for Content.Map, of a file from offset on. The
// addresses must be reserved and inaccessible.
func NewView(mmu MMU, addr, size uintptr, offset int64, prot int) *View {
	pages := slices.Repeat([]pageState{pageState(0).withProt(prot)}, int(size/PageSize))
	return &View{mmu: mmu, addr: addr, offset: offset, pages: pages, left: len(pages)}
}

func (f *memFile) Map(v *View) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	v.file = f
	if f.own(f.size) != nil || v.fit() != nil {
		v.hideFrom(0)
		return unix.ENOMEM
	}
	f.views = append(f.views, v)
	f.opens++
	return nil
}

// runs calls do for each run of mapped pages in one state, from first up to end.
func (v *View) runs(first, end int, do func(page, count int, s pageState) error) error {
	for first < end {
		s, next := v.pages[first], first+1
		for next < end && v.pages[next] == s {
			next++
		}
		if s&unmapped == 0 {
			if err := do(first, next-first, s); err != nil {
				return err
			}
		}
		first = next
	}
	return nil
}

func (v *View) addrOf(page int) uintptr { return v.addr + uintptr(page)*PageSize }
func (v *View) offsetOf(page int) int64 { return v.offset + int64(page)*PageSize }

// span converts a range of addresses to pages.
func (v *View) span(start, end uintptr) (first, last int) {
	return int((start - v.addr) / PageSize), int((end - v.addr) / PageSize)
}

// fit shows just those pages that are within the file.
func (v *View) fit() error {
	bytes := min(max(0, v.file.size-v.offset), int64(len(v.pages))*PageSize)
	within := int(roundUp(bytes) / PageSize)
	v.hideFrom(within)
	for v.shown < within {
		offset := v.offsetOf(v.shown)
		chunk, err := v.file.growChunk(offset/chunkSize, chunkSize)
		if err != nil {
			return err
		}
		first := v.shown
		v.shown = min(within, first+int(chunkSize-offset%chunkSize)/PageSize)
		err = v.runs(first, v.shown, func(page, count int, s pageState) error {
			source := unsafe.Pointer(&chunk[v.offsetOf(page)%chunkSize])
			return v.mmu.Alias(v.addrOf(page), source, uintptr(count)*PageSize, int(s&protBits))
		})
		if err != nil {
			v.hideFrom(first)
			return unix.ENOSPC
		}
	}
	return nil
}

func (v *View) hideFrom(page int) {
	v.clear(page, v.shown)
	v.shown = min(v.shown, page)
}

func (v *View) clear(first, end int) {
	v.runs(first, min(end, v.shown), func(page, count int, _ pageState) error {
		v.mmu.Clear(v.addrOf(page), uintptr(count)*PageSize)
		return nil
	})
}

// Protect changes the protection of a mapped range of the view's addresses.
func (v *View) Protect(start, end uintptr, prot int) {
	v.file.mu.Lock()
	defer v.file.mu.Unlock()
	first, last := v.span(start, end)
	for page := first; page < last; page++ {
		v.pages[page] = v.pages[page].withProt(prot)
	}
	if last = min(last, v.shown); first < last {
		v.mmu.Protect(start, uintptr(last-first)*PageSize, prot)
	}
}

// Flush stores what may have been written through a range of the view.
func (v *View) Flush(start, end uintptr) error {
	if v.Backing == nil {
		return nil
	}
	var dirty [][2]int64
	first, last := v.span(start, end)
	v.file.mu.Lock()
	v.runs(first, min(last, v.shown), func(page, count int, s pageState) error {
		if s&wasWritable != 0 {
			dirty = append(dirty, [2]int64{v.offsetOf(page), int64(count) * PageSize})
		}
		return nil
	})
	v.file.mu.Unlock()
	for _, d := range dirty {
		if err := v.Backing.WriteBack(d[0], d[1]); err != nil {
			return err
		}
	}
	return nil
}

// FlushAll is Flush for the whole view.
func (v *View) FlushAll() error { return v.Flush(v.addr, v.addrOf(len(v.pages))) }

// Unmap ends the mapping of a mapped range, even if it cannot be flushed.
func (v *View) Unmap(start, end uintptr) error {
	err := v.Flush(start, end)
	f := v.file
	f.mu.Lock()
	first, last := v.span(start, end)
	v.clear(first, last)
	for page := first; page < last; page++ {
		v.pages[page] = unmapped
	}
	v.left -= last - first
	gone := v.left == 0
	if gone {
		f.views = slices.DeleteFunc(f.views, func(other *View) bool { return other == v })
	}
	f.mu.Unlock()
	if gone {
		f.Close()
		if v.Backing != nil {
			v.Backing.Unmapped(v)
		}
	}
	return err
}
