//go:build linux

package mapping

import (
	"cmp"

	"github.com/yolk-go/yolk/kernel/fs/cache"
	"github.com/yolk-go/yolk/kernel/mm"
	"golang.org/x/sys/unix"
)

// The calls that act on what is already mapped.

// each calls do for the parts of a range, all of which must be the program's.
func each(addr, size uintptr, do func(Region) error) error { return eachOf(addr, size, false, do) }

// eachOf is each. If foreign is set, the range may have the runtime's memory too.
func eachOf(addr, size uintptr, foreign bool, do func(Region) error) error {
	end, err := endOf(addr, size)
	if err != nil {
		return err
	}
	space.mu.Lock()
	defer space.mu.Unlock()
	parts, whole := pieces(addr, end)
	if !whole && foreign {
		_, whole = mm.Claimed(mm.Range{Start: addr, End: end})
	}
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

// Check returns an error unless all of a range is mapped, by anyone.
func Check(addr, size uintptr) error {
	return eachOf(addr, size, true, func(Region) error { return nil })
}

// Protect changes how a range may be used.
func Protect(addr, size uintptr, prot int) error {
	if prot&^allProt != 0 {
		return unix.EINVAL
	}
	return each(addr, size, func(r Region) error {
		if prot&unix.PROT_WRITE != 0 && r.File != nil && !r.Private && !r.source.writable {
			return unix.EACCES
		}
		r.Prot = protOf(prot)
		install(r)
		return nil
	})
}

// Sync hands what was stored in a range to its files, and if wait is set puts
// them on their disks.
func Sync(addr, size uintptr, wait bool) error {
	var shared []Region
	err := eachOf(addr, size, true, func(r Region) error {
		if r.File != nil && !r.Private {
			shared = append(shared, r)
		}
		return nil
	})
	for _, r := range shared { // Other mappings need not wait for the disk.
		if err = cmp.Or(err, r.File.Flush()); wait {
			err = cmp.Or(err, r.source.file.Sync())
		}
	}
	return err
}

// Discard gives up the private contents of a range, as MADV_DONTNEED does.
func Discard(addr, size uintptr) error {
	return each(addr, size, func(r Region) error {
		if r.Private && r.File != nil {
			cache.DropCopies(r.Range)
		} else if r.Private {
			mm.Release(r.Start, r.size())
		}
		return nil
	})
}

// Lock keeps a range in RAM, or stops doing so. There is no swap, so only the
// pages of files can leave.
func Lock(addr, size uintptr, on bool) error {
	return eachOf(addr&^pageMask, size+addr&pageMask, true, func(r Region) error { return setLock(r, on) })
}

// LockAll is Lock for the mappings of now, of the future, or both.
func LockAll(on, now, future bool) error {
	space.mu.Lock()
	defer space.mu.Unlock()
	parts, _ := pieces(0, spaceEnd)
	for i := 0; now && i < len(parts); i++ {
		if err := setLock(parts[i], on); err != nil {
			return err
		}
	}
	space.lockFuture = on && future
	return nil
}

func setLock(r Region, on bool) error {
	switch {
	case r.File == nil || r.locked == on:
		return nil
	case !on:
		r.Unlock()
	case r.Lock() != nil:
		return unix.ENOMEM
	}
	r.locked = on
	record(r.Start, r.End, r)
	return nil
}

// Remap resizes or moves a mapping, with the arguments of mremap.
func Remap(addr, oldSize, size uintptr, flags int, to uintptr) (uintptr, error) {
	mayMove, fixed := flags&unix.MREMAP_MAYMOVE != 0, flags&unix.MREMAP_FIXED != 0
	end, err := endOf(addr, oldSize)
	if err != nil || oldSize == 0 || size == 0 || size >= spaceEnd ||
		flags&^(unix.MREMAP_MAYMOVE|unix.MREMAP_FIXED) != 0 || fixed && !mayMove {
		return 0, unix.EINVAL
	}
	if size = (size + pageMask) &^ pageMask; fixed && (to&pageMask != 0 || to < end && addr < to+size) {
		return 0, unix.EINVAL
	}
	space.mu.Lock()
	defer space.mu.Unlock()
	parts, whole := pieces(addr, end)
	switch {
	case !whole:
		return 0, unix.EFAULT
	case size <= end-addr && !fixed:
		return addr, unmap(addr+size, end)
	case len(parts) > 1:
		return 0, unix.EFAULT
	}
	r := parts[0].cut(addr, addr+size)
	added := size - r.size()
	switch {
	case r.File == nil && r.Prot&mm.Write != 0 && exceedsRAM(added):
		return 0, unix.ENOMEM
	case r.Offset+int64(size)+pageMask < 0:
		return 0, unix.EINVAL
	case fixed:
		if to, err = reserve(to, size, unix.MAP_FIXED); err == nil {
			unmap(r.End, end)
		}
	default:
		if _, err = reserve(end, added, unix.MAP_FIXED_NOREPLACE); err == nil {
			to = addr
		} else if mayMove {
			to, err = reserve(0, size, 0)
		}
	}
	if err != nil {
		return 0, unix.ENOMEM
	}
	if to != addr {
		if r.File != nil {
			cache.SetView(cache.View{Range: r.Range})
		}
		mm.Move(r.Start, r.size(), to)
		record(r.Start, r.End)
	}
	if r.Range = (mm.Range{Start: to, End: to + size}); r.source != nil {
		r.source.mapped += added
	}
	if install(r); r.locked {
		r.cut(r.End-added, r.End).Lock() // As on Linux, the move stands if this fails.
	}
	return to, nil
}
