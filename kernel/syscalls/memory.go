//go:build linux

package syscalls

import (
	"github.com/yolk-go/yolk/kernel/fs"
	"github.com/yolk-go/yolk/kernel/fs/mapping"
	"golang.org/x/sys/unix"
)

// Calls that map memory.

var space = mapping.Space{Machine: mmu{}}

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
			r.File, r.CanWrite = f.Content, h.CanWrite()
		} else if d, ok := h.File.(*fs.DeviceFile); !ok || !d.IsZero() {
			return 0, unix.ENODEV
		}
	}
	addr, err := space.Map(r)
	return int(addr), err
}

func munmap(a *Args) (int, error)   { return 0, space.Unmap(a.Word[0], a.Word[1]) }
func mprotect(a *Args) (int, error) { return 0, space.Protect(a.Word[0], a.Word[1], a.Int(2)) }

func msync(a *Args) (int, error) {
	if mode := a.Int(2) &^ unix.MS_INVALIDATE; mode != 0 && mode != unix.MS_SYNC && mode != unix.MS_ASYNC {
		return 0, unix.EINVAL
	}
	return 0, space.Sync(a.Word[0], a.Word[1])
}

func madvise(a *Args) (int, error) {
	switch a.Int(2) {
	case unix.MADV_DONTNEED, unix.MADV_FREE:
		return 0, space.Discard(a.Word[0], a.Word[1])
	case unix.MADV_NORMAL, unix.MADV_RANDOM, unix.MADV_SEQUENTIAL, unix.MADV_WILLNEED,
		unix.MADV_HUGEPAGE, unix.MADV_NOHUGEPAGE, unix.MADV_DONTFORK, unix.MADV_DOFORK,
		unix.MADV_DONTDUMP, unix.MADV_DODUMP:
		if a.Word[0]%pageSize == 0 {
			return 0, nil // There is no read-ahead, fork or core dump to advise.
		}
	}
	return 0, unix.EINVAL
}

// neverSwapped answers mlock and its kin: with no swap, all memory is locked.
func neverSwapped(*Args) (int, error) { return 0, nil }
