//go:build linux

package syscalls

import (
	"github.com/yolk-go/yolk/kernel/fs"
	"github.com/yolk-go/yolk/kernel/fs/cache"
	"github.com/yolk-go/yolk/kernel/fs/mapping"
	"golang.org/x/sys/unix"
)

// Calls that map memory.

func mmap(a *Args) (int, error) {
	r := mapping.Request{Addr: a.Word[0], Size: a.Word[1], Prot: a.Int(2), Flags: a.Int(3), Offset: int64(a.Long(5))}
	if r.Flags&unix.MAP_ANONYMOUS == 0 {
		h, err := a.Handle(4)
		if err != nil {
			return 0, err
		}
		if !h.CanRead() {
			return 0, unix.EACCES
		}
		if f, ok := h.File.(*fs.RegularFile); ok {
			r.File, r.CanWrite = f, h.CanWrite()
		} else if d, ok := h.File.(*fs.DeviceFile); !ok || !d.IsZero() {
			return 0, unix.ENODEV
		}
	}
	addr, err := mapping.Map(r)
	return int(addr), err
}

func munmap(a *Args) (int, error)   { return 0, mapping.Unmap(a.Word[0], a.Word[1]) }
func mprotect(a *Args) (int, error) { return 0, mapping.Protect(a.Word[0], a.Word[1], a.Int(2)) }

func msync(a *Args) (int, error) {
	if mode := a.Int(2) &^ unix.MS_INVALIDATE; mode != 0 && mode != unix.MS_SYNC && mode != unix.MS_ASYNC {
		return 0, unix.EINVAL
	}
	return 0, mapping.Sync(a.Word[0], a.Word[1], a.Int(2)&unix.MS_SYNC != 0)
}

func madvise(a *Args) (int, error) {
	switch a.Int(2) {
	case unix.MADV_DONTNEED, unix.MADV_FREE:
		return 0, mapping.Discard(a.Word[0], a.Word[1])
	case unix.MADV_NORMAL, unix.MADV_RANDOM, unix.MADV_SEQUENTIAL, unix.MADV_WILLNEED,
		unix.MADV_HUGEPAGE, unix.MADV_NOHUGEPAGE, unix.MADV_DONTFORK, unix.MADV_DOFORK,
		unix.MADV_DONTDUMP, unix.MADV_DODUMP:
		return 0, mapping.Check(a.Word[0], a.Word[1]) // These are hints.
	}
	return 0, unix.EINVAL
}

func mremap(a *Args) (int, error) {
	addr, err := mapping.Remap(a.Word[0], a.Word[1], a.Word[2], a.Int(3), a.Word[4])
	return int(addr), err
}

func mincore(a *Args) (int, error) {
	if err := mapping.Check(a.Word[0], a.Word[1]); err != nil {
		return 0, err
	}
	resident := Slice[bool](a, 2, (a.Long(1)+pageSize-1)/pageSize)
	for i := range resident {
		resident[i] = cache.Resident(a.Word[0] + uintptr(i)*pageSize)
	}
	return 0, nil
}

func mlock(a *Args) (int, error)    { return 0, mapping.Lock(a.Word[0], a.Word[1], true) }
func munlock(a *Args) (int, error)  { return 0, mapping.Lock(a.Word[0], a.Word[1], false) }
func munlockall(*Args) (int, error) { return 0, mapping.LockAll(false, true, false) }

func mlockall(a *Args) (int, error) {
	when := a.Int(0) &^ unix.MCL_ONFAULT
	if when == 0 || when&^(unix.MCL_CURRENT|unix.MCL_FUTURE) != 0 {
		return 0, unix.EINVAL
	}
	return 0, mapping.LockAll(true, when&unix.MCL_CURRENT != 0, when&unix.MCL_FUTURE != 0)
}
