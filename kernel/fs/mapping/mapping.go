//go:build linux

// Package mapping keeps the program's own memory mappings: mmap and its kin.
// Go's heap does not pass through here.
//
// Anonymous pages get frames when first used. A file's pages are all put in
// place by the call, a shared mapping as an fs.View and a private one as a
// copy. Loading them on a fault was rejected: a fault is handled in interrupt
// context, which can neither take a file's lock nor wait for a volume.
//
// This package is not part of Yolk's API, and may change in any release.
package mapping

import (
	"cmp"
	"slices"
	"sync"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/fs"
	"golang.org/x/sys/unix"
)

// A Machine has the address space and the RAM.
type Machine interface {
	fs.MMU
	// Reserve claims inaccessible addresses, at hint if possible, or returns 0.
	Reserve(hint, size uintptr) uintptr
	// Zero drops a range's contents and keeps its protection.
	Zero(addr, size uintptr)
	Free(addr, size uintptr)
	// RAM returns how many bytes there are, and how many are free.
	RAM() (total, free uintptr)
}

// A Space is a set of mappings. Lock order: mu, then any of a file's.
type Space struct {
	Machine Machine

	mu      sync.Mutex
	regions []region // in order, and apart
}

type region struct {
	start, end uintptr
	kind       kind
	view       *fs.View // of a sharedFile
	readOnly   bool     // it may never be written
}

type kind uint8

const (
	privateMemory kind = iota
	sharedMemory
	privateFile
	sharedFile
)

// A Request holds the arguments of mmap.
type Request struct {
	Addr, Size  uintptr
	Prot, Flags int
	File        fs.Content // nil for anonymous memory
	CanWrite    bool       // the file was opened for writing
	Offset      int64
}

const (
	pageMask = fs.PageSize - 1
	spaceEnd = 1 << 47
	allProt  = unix.PROT_READ | unix.PROT_WRITE | unix.PROT_EXEC

	// A view takes a byte of heap for each page, in the file or not.
	maxView = 64 << 30
)

// endOf returns the end of the pages of a range that starts on one.
func endOf(addr, size uintptr) (uintptr, error) {
	if addr&pageMask != 0 || addr > spaceEnd || size > spaceEnd-addr {
		return 0, unix.EINVAL
	}
	return (addr + size + pageMask) &^ pageMask, nil
}

// check says what kind of mapping a request is for, or what is wrong with it.
func (r *Request) check(ram uintptr) (kind, error) {
	const known = unix.MAP_TYPE | unix.MAP_FIXED | unix.MAP_FIXED_NOREPLACE | unix.MAP_ANONYMOUS |
		unix.MAP_NORESERVE | unix.MAP_POPULATE | unix.MAP_NONBLOCK | unix.MAP_LOCKED | unix.MAP_STACK
	sharing, writes := r.Flags&unix.MAP_TYPE, r.Prot&unix.PROT_WRITE != 0
	switch {
	case r.Size == 0 || r.Offset&pageMask != 0 || sharing == 0 || sharing > unix.MAP_SHARED_VALIDATE:
		return 0, unix.EINVAL
	case sharing == unix.MAP_SHARED_VALIDATE && r.Flags&^known != 0:
		return 0, unix.EOPNOTSUPP
	case r.Size >= spaceEnd || r.Flags&unix.MAP_HUGETLB != 0:
		return 0, unix.ENOMEM
	case r.Flags&^known != 0:
		return 0, unix.EINVAL
	case r.File == nil && writes && r.Size > ram && r.Flags&unix.MAP_NORESERVE == 0:
		return 0, unix.ENOMEM
	case r.File == nil && sharing == unix.MAP_PRIVATE:
		return privateMemory, nil
	case r.File == nil:
		return sharedMemory, nil
	case r.Offset < 0 || r.Offset+int64(r.Size)+fs.PageSize < 0:
		return 0, unix.EOVERFLOW
	case sharing == unix.MAP_PRIVATE:
		return privateFile, nil
	case writes && !r.CanWrite:
		return 0, unix.EACCES
	case r.Size > maxView:
		return 0, unix.ENOMEM
	}
	return sharedFile, nil
}

// Map makes a mapping and returns its address.
func (s *Space) Map(r Request) (uintptr, error) {
	total, _ := s.Machine.RAM()
	kind, err := r.check(total)
	if err != nil {
		return 0, err
	}
	r.Size, r.Prot = (r.Size+pageMask)&^pageMask, r.Prot&allProt
	s.mu.Lock()
	defer s.mu.Unlock()
	addr, err := s.reserve(r)
	if err != nil {
		return 0, err
	}
	made := region{start: addr, end: addr + r.Size, kind: kind}
	switch kind {
	case sharedFile:
		made.view, made.readOnly = fs.NewView(s.Machine, addr, r.Size, r.Offset, r.Prot), !r.CanWrite
		err = r.File.Map(made.view)
	case privateFile:
		err = s.copyFile(addr, r)
	default:
		s.Machine.Protect(addr, r.Size, r.Prot)
	}
	if err != nil {
		s.Machine.Free(addr, r.Size)
		return 0, err
	}
	s.regions = slices.Insert(s.regions, s.search(addr), made)
	return addr, nil
}

func (s *Space) reserve(r Request) (uintptr, error) {
	fixed, replace := r.Flags&(unix.MAP_FIXED|unix.MAP_FIXED_NOREPLACE) != 0, r.Flags&unix.MAP_FIXED_NOREPLACE == 0
	if fixed {
		end, err := endOf(r.Addr, r.Size)
		if err != nil {
			return 0, err
		}
		if replace {
			if err := s.unmap(r.Addr, end); err != nil {
				return 0, err
			}
		}
	}
	switch addr := s.Machine.Reserve(r.Addr&^pageMask, r.Size); {
	case addr == 0:
		return 0, unix.ENOMEM
	case !fixed || addr == r.Addr:
		return addr, nil
	default: // The addresses are taken, if only by the kernel or Go's heap.
		s.Machine.Free(addr, r.Size)
	}
	if replace {
		return 0, unix.ENOMEM
	}
	return 0, unix.EEXIST
}

// copyFile fills a private mapping. Past the file's end it stays inaccessible.
func (s *Space) copyFile(addr uintptr, r Request) error {
	st, err := r.File.Stat()
	if err != nil || st.Size <= r.Offset {
		return err
	}
	size := min(r.Size, uintptr(st.Size-r.Offset+pageMask)&^pageMask)
	if _, free := s.Machine.RAM(); size > free-free/8 {
		return unix.ENOMEM
	}
	s.Machine.Protect(addr, size, unix.PROT_READ|unix.PROT_WRITE)
	_, err = r.File.ReadAt(unsafe.Slice(*(**byte)(unsafe.Pointer(&addr)), size), r.Offset)
	s.Machine.Protect(addr, size, r.Prot)
	return err
}

// search returns the index of the first region that ends after addr.
func (s *Space) search(addr uintptr) int {
	i, _ := slices.BinarySearchFunc(s.regions, addr+1, func(r region, addr uintptr) int {
		return cmp.Compare(r.end, addr)
	})
	return i
}

// pieces returns the parts of regions within a range, the index of the first,
// and whether they cover it.
func (s *Space) pieces(start, end uintptr) (parts []region, first int, whole bool) {
	first = s.search(start)
	covered := uintptr(0)
	for _, r := range s.regions[first:] {
		if r.start >= end || start == end {
			break
		}
		r.start, r.end = max(r.start, start), min(r.end, end)
		parts, covered = append(parts, r), covered+r.end-r.start
	}
	return parts, first, covered == end-start
}

// Unmap removes whatever is mapped in a range.
func (s *Space) Unmap(addr, size uintptr) error {
	end, err := endOf(addr, size)
	if err != nil || size == 0 {
		return unix.EINVAL
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.unmap(addr, end)
}

func (s *Space) unmap(start, end uintptr) (err error) {
	parts, first, _ := s.pieces(start, end)
	if parts == nil {
		return nil
	}
	var kept []region
	if before := s.regions[first]; before.start < start {
		before.end = start
		kept = append(kept, before)
	}
	if after := s.regions[first+len(parts)-1]; after.end > end {
		after.start = end
		kept = append(kept, after)
	}
	s.regions = slices.Replace(s.regions, first, first+len(parts), kept...)
	for _, r := range parts {
		if r.view != nil {
			err = cmp.Or(err, r.view.Unmap(r.start, r.end))
		}
		s.Machine.Free(r.start, r.end-r.start)
	}
	return err
}

// each calls do for the parts of a range, all of which must be mapped.
func (s *Space) each(addr, size uintptr, do func(region) error) error {
	end, err := endOf(addr, size)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	parts, _, whole := s.pieces(addr, end)
	if !whole {
		return unix.ENOMEM
	}
	for _, r := range parts {
		if err := do(r); err != nil {
			return err
		}
	}
	return nil
}

// Protect changes how a range may be used.
func (s *Space) Protect(addr, size uintptr, prot int) error {
	if prot&^allProt != 0 {
		return unix.EINVAL
	}
	return s.each(addr, size, func(r region) error {
		switch {
		case r.readOnly && prot&unix.PROT_WRITE != 0:
			return unix.EACCES
		case r.view != nil:
			r.view.Protect(r.start, r.end, prot)
		default:
			s.Machine.Protect(r.start, r.end-r.start, prot)
		}
		return nil
	})
}

// Sync puts what was written to a range on the disks of its files.
func (s *Space) Sync(addr, size uintptr) error {
	return s.each(addr, size, func(r region) error {
		if r.view == nil || r.view.Backing == nil {
			return nil
		}
		return cmp.Or(r.view.Flush(r.start, r.end), r.view.Backing.Sync())
	})
}

// Flush hands what was written to any mapping to the home of its file.
func (s *Space) Flush() (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range s.regions {
		if r.view != nil {
			err = cmp.Or(err, r.view.Flush(r.start, r.end))
		}
	}
	return err
}

// Discard gives up the private contents of a range, as MADV_DONTNEED does.
func (s *Space) Discard(addr, size uintptr) error {
	return s.each(addr, size, func(r region) error {
		switch r.kind {
		case privateFile:
			return unix.EINVAL // The file is no longer at hand.
		case privateMemory:
			s.Machine.Zero(r.start, r.end-r.start)
		}
		return nil
	})
}
