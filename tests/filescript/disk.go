//go:build linux

package filescript

import (
	"fmt"
	"hash/crc32"
	"unsafe"

	"golang.org/x/sys/unix"
)

// useDisk makes one of the calls that Script.Disk adds.
func (r *run) useDisk() {
	slot, size, offset, path := r.random.IntN(len(r.slots)), r.size(), r.size(), r.path()
	fd, st := r.slots[slot], new(unix.Stat_t)
	what := func(op ...any) string { return fmt.Sprintf("%v %d %d %d %s", op, slot, size, offset, path) }
	_, errno := r.call(unix.SYS_FSTAT, fd, unsafe.Pointer(st))
	op := r.random.IntN(8)
	if errno != 0 || st.Mode&unix.S_IFMT != unix.S_IFREG {
		op = 0
	}
	switch op {
	case 0:
		if fd, ok := r.try(what("tmpfile"), unix.SYS_OPENAT, r.top, ".", unix.O_TMPFILE|unix.O_RDWR|pick(r, 0, unix.O_EXCL), 0o666); ok {
			r.assign(slot, fd)
		}
	case 1:
		r.try(what("link open"), unix.SYS_LINKAT, unix.AT_FDCWD, fmt.Sprint("/proc/self/fd/", fd), r.top, path, unix.AT_SYMLINK_FOLLOW)
	case 2, 3:
		// Zeroing is left to package ext4's own tests, as the host may have tmpfs.
		mode := pick(r, unix.FALLOC_FL_KEEP_SIZE, unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE)
		r.try(what("fallocate", mode), unix.SYS_FALLOCATE, fd, mode, offset, size+1)
	case 4:
		r.try(what("sync"), pick[uintptr](r, unix.SYS_FSYNC, unix.SYS_FDATASYNC), fd)
	default:
		r.log = append(r.log, what("map"))
		r.useMapping(fd, int(st.Size), offset, size)
	}
}

func (r *run) useMapping(fd, length, offset, size int) {
	if length == 0 {
		return
	}
	address, errno := r.call(unix.SYS_MMAP, 0, length, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED, fd, 0)
	if r.note(errno); errno != 0 {
		return
	}
	m := unsafe.Slice(*(**byte)(unsafe.Pointer(&address)), length)
	r.note(crc32.ChecksumIEEE(m))
	for i := offset; i < min(offset+size, length); i += 1000 {
		m[i]++
	}
	r.call(unix.SYS_MUNMAP, address, length)
}
