//go:build linux

// Package mapping keeps the program's own memory mappings: mmap and its kin.
// Go's heap does not pass through here.
//
// No call puts a page in place. Package mm gives anonymous memory its frames as
// they are first used, and package cache does so for files. This package tells
// them what is where, and remembers what must be undone.
//
// This package is not part of Yolk's API, and may change in any release.
package mapping

import (
	"cmp"
	"slices"
	"sync"

	"github.com/yolk-go/yolk/kernel/fs"
	"github.com/yolk-go/yolk/kernel/fs/cache"
	"github.com/yolk-go/yolk/kernel/mm"
	"golang.org/x/sys/unix"
)

// space is all the mappings. Lock order: mu, then any of a file's.
var space struct {
	mu      sync.Mutex
	regions []Region // in order, and apart

	lockFuture bool // by mlockall
}

// A Region is pages of one mapping that are all alike. Its File is nil if it is
// anonymous.
type Region struct {
	cache.View
	source *source
	locked bool
}

// A source is the file behind the regions of one call.
type source struct {
	file     *fs.RegularFile
	release  func() error
	writable bool    // it was opened for writing
	mapped   uintptr // bytes
}

// Source returns the open file that the region was made from, or nil.
func (r Region) Source() *fs.RegularFile {
	if r.source == nil {
		return nil
	}
	return r.source.file
}

func (r Region) size() uintptr { return r.End - r.Start }

func (r Region) cut(start, end uintptr) Region {
	r.View = r.Cut(mm.Range{Start: start, End: end})
	return r
}

// continues reports whether r carries on where before ends.
func (r Region) continues(before Region) bool {
	return r.Start == before.End && r.source == before.source && r.Prot == before.Prot &&
		r.Private == before.Private && r.locked == before.locked &&
		(r.File == nil || r.Offset == before.Offset+int64(before.size()))
}

// A Request holds the arguments of mmap.
type Request struct {
	Addr, Size  uintptr
	Prot, Flags int
	File        *fs.RegularFile // nil for anonymous memory
	CanWrite    bool            // the file was opened for writing
	Offset      int64
}

const (
	pageMask = fs.PageSize - 1
	spaceEnd = 1 << 47
	allProt  = unix.PROT_READ | unix.PROT_WRITE | unix.PROT_EXEC
)

// protOf converts PROT_ bits. What can be written or run can also be read.
func protOf(bits int) mm.Prot {
	if bits&allProt == unix.PROT_NONE {
		return mm.None
	}
	return mm.Prot(bits&allProt) | mm.Read
}

// endOf returns the end of the pages of a range that starts on one.
func endOf(addr, size uintptr) (uintptr, error) {
	if addr&pageMask != 0 || addr > spaceEnd || size > spaceEnd-addr {
		return 0, unix.EINVAL
	}
	return (addr + size + pageMask) &^ pageMask, nil
}

func exceedsRAM(size uintptr) bool {
	total, _ := mm.Usage()
	return size > total
}

func (r *Request) check() error {
	const known = unix.MAP_TYPE | unix.MAP_FIXED | unix.MAP_FIXED_NOREPLACE | unix.MAP_ANONYMOUS |
		unix.MAP_NORESERVE | unix.MAP_POPULATE | unix.MAP_NONBLOCK | unix.MAP_LOCKED | unix.MAP_STACK
	sharing, writes := r.Flags&unix.MAP_TYPE, r.Prot&unix.PROT_WRITE != 0
	switch {
	case r.Size == 0 || r.Offset&pageMask != 0 || sharing == 0 || sharing > unix.MAP_SHARED_VALIDATE:
		return unix.EINVAL
	case sharing == unix.MAP_SHARED_VALIDATE && r.Flags&^known != 0:
		return unix.EOPNOTSUPP
	case r.Size >= spaceEnd || r.Flags&unix.MAP_HUGETLB != 0:
		return unix.ENOMEM
	case r.Flags&^known != 0:
		return unix.EINVAL
	case r.File == nil && writes && r.Flags&unix.MAP_NORESERVE == 0 && exceedsRAM(r.Size):
		return unix.ENOMEM
	case r.File == nil:
	case r.Offset < 0 || r.Offset+int64(r.Size)+fs.PageSize < 0:
		return unix.EOVERFLOW
	case writes && sharing != unix.MAP_PRIVATE && !r.CanWrite:
		return unix.EACCES
	}
	return nil
}

// Map makes a mapping and returns its address.
func Map(r Request) (addr uintptr, err error) {
	if err := r.check(); err != nil {
		return 0, err
	}
	made := Region{View: cache.View{Prot: protOf(r.Prot), Private: r.Flags&unix.MAP_TYPE == unix.MAP_PRIVATE}}
	size := (r.Size + pageMask) &^ pageMask
	if r.File != nil {
		made.source, made.Offset = &source{file: r.File, writable: r.CanWrite, mapped: size}, r.Offset
		if made.File, made.source.release, err = r.File.Content.Map(r.CanWrite && !made.Private); err != nil {
			return 0, err
		}
	}
	space.mu.Lock()
	defer space.mu.Unlock()
	if addr, err = reserve(r.Addr, size, r.Flags); err != nil {
		made.source.forget(size)
		return 0, err
	}
	made.Range = mm.Range{Start: addr, End: addr + size}
	install(made)
	if (space.lockFuture || r.Flags&unix.MAP_LOCKED != 0) && setLock(made, true) != nil {
		unmap(made.Start, made.End)
		return 0, unix.EAGAIN
	}
	return addr, nil
}

// reserve finds addresses as the flags of mmap ask.
func reserve(hint, size uintptr, flags int) (uintptr, error) {
	fixed, replace := flags&(unix.MAP_FIXED|unix.MAP_FIXED_NOREPLACE) != 0, flags&unix.MAP_FIXED_NOREPLACE == 0
	if fixed {
		end, err := endOf(hint, size)
		if err != nil {
			return 0, err
		}
		if replace && hasForeign(hint, end) {
			return 0, unix.ENOMEM
		} else if replace {
			unmap(hint, end) // An error in writing back is not this call's.
		}
	}
	switch addr := mm.ReserveMapping(hint&^pageMask, size); {
	case addr == 0:
		return 0, unix.ENOMEM
	case !fixed || addr == hint:
		return addr, nil
	default:
		mm.Free(addr, size)
	}
	if replace {
		return 0, unix.ENOMEM
	}
	return 0, unix.EEXIST
}

// install makes a region's addresses behave as it says.
func install(r Region) {
	if r.File != nil {
		cache.SetView(r.View)
	} else {
		mm.Protect(r.Start, r.size(), r.Prot)
	}
	record(r.Start, r.End, r)
}

// record replaces what the list says of a range.
func record(start, end uintptr, with ...Region) {
	first, last := search(start), search(end)
	if first < len(space.regions) && space.regions[first].Start < start {
		with = slices.Insert(with, 0, space.regions[first].cut(0, start))
	}
	if last < len(space.regions) && space.regions[last].Start < end {
		with = append(with, space.regions[last].cut(end, spaceEnd))
		last++
	}
	space.regions = slices.Replace(space.regions, first, last, with...)
}

// search returns the index of the first region that ends after addr.
func search(addr uintptr) int {
	i, _ := slices.BinarySearchFunc(space.regions, addr+1, func(r Region, addr uintptr) int {
		return cmp.Compare(r.End, addr)
	})
	return i
}

// pieces returns the parts of regions within a range, and whether they cover it.
func pieces(start, end uintptr) (parts []Region, whole bool) {
	covered := uintptr(0)
	for _, r := range space.regions[search(start):] {
		if r.Start >= end || start == end {
			break
		}
		r = r.cut(start, end)
		covered += r.size()
		if n := len(parts); n > 0 && r.continues(parts[n-1]) {
			parts[n-1].End = r.End
		} else {
			parts = append(parts, r)
		}
	}
	return parts, covered == end-start
}

// Regions returns all the mappings, in order.
func Regions() []Region {
	space.mu.Lock()
	defer space.mu.Unlock()
	parts, _ := pieces(0, spaceEnd)
	return parts
}

// hasForeign reports whether the runtime or the kernel has any of a range.
func hasForeign(start, end uintptr) bool {
	parts, _ := pieces(start, end)
	for _, r := range append(parts, Region{View: cache.View{Range: mm.Range{Start: end}}}) {
		if start < r.Start {
			if some, _ := mm.Claimed(mm.Range{Start: start, End: r.Start}); some {
				return true
			}
		}
		start = r.End
	}
	return false
}

// Unmap removes whatever the program has mapped in a range.
func Unmap(addr, size uintptr) error {
	end, err := endOf(addr, size)
	space.mu.Lock()
	defer space.mu.Unlock()
	if err != nil || size == 0 || hasForeign(addr, end) {
		return unix.EINVAL
	}
	return unmap(addr, end)
}

// unmap ends the mappings even if it cannot write them back.
func unmap(start, end uintptr) (err error) {
	parts, _ := pieces(start, end)
	record(start, end)
	for _, r := range parts {
		if r.File != nil {
			if cache.SetView(cache.View{Range: r.Range}); r.locked {
				r.Unlock()
			}
		}
		mm.Free(r.Start, r.size())
		err = cmp.Or(err, r.source.forget(r.size()))
	}
	return err
}

// forget notes that some bytes are no longer mapped. s may be nil.
func (s *source) forget(size uintptr) error {
	if s == nil {
		return nil
	}
	if s.mapped -= size; s.mapped > 0 {
		return nil
	}
	return s.release()
}
