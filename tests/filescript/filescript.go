//go:build linux

// Package filescript makes seeded random file calls and describes the results,
// so that Yolk's answers can be compared with Linux's, line by line.
//
// Linux is the model because a model of our own would share our mistakes. The
// calls use a few names over and over, so that they collide, and leave out all
// that depends on the kind of file system or on being root.
//
// This package is not part of Yolk's API, and may change in any release.
package filescript

import (
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A Kernel makes a system call.
type Kernel func(number uintptr, args [6]uintptr) (result uintptr, errno syscall.Errno)

// Native is the kernel that the program runs on.
func Native(number uintptr, a [6]uintptr) (uintptr, syscall.Errno) {
	result, _, errno := unix.Syscall6(number, a[0], a[1], a[2], a[3], a[4], a[5])
	return result, errno
}

// A Script is a sequence of calls.
type Script struct {
	Seed  uint64
	Steps int
	// Volume leaves out what 9P cannot do: flags of rename, fallocate,
	// and most uses of an open file whose name is gone.
	Volume bool
	// Disk adds O_TMPFILE, the modes of fallocate, fsync and mappings.
	Disk bool
}

type run struct {
	Script
	kernel Kernel
	random *rand.Rand
	top    int
	slots  [5]int // descriptors, or -1
	log    []string
}

// Run runs the script in a new directory, and returns a line for each call.
func (s Script) Run(kernel Kernel, dir string) []string {
	r := &run{Script: s, kernel: kernel, random: rand.New(rand.NewPCG(s.Seed, 0)), slots: [...]int{-1, -1, -1, -1, -1}}
	umask, _ := r.call(unix.SYS_UMASK, 0o022)
	defer r.call(unix.SYS_UMASK, umask)
	r.call(unix.SYS_MKDIRAT, unix.AT_FDCWD, dir, 0o755)
	r.top, _ = r.call(unix.SYS_OPENAT, unix.AT_FDCWD, dir, unix.O_DIRECTORY)
	for range s.Steps {
		if s.Disk && r.random.IntN(5) == 0 {
			r.useDisk()
		} else if r.random.IntN(2) == 0 {
			r.useName()
		} else {
			r.useDescriptor()
		}
	}
	r.closeAll()
	r.call(unix.SYS_CLOSE, r.top)
	return r.log
}

// Diff describes the first line that differs and those before it, or is empty.
func Diff(got, want []string) string {
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			return fmt.Sprintf("%s\ncall %d\n   got: %s\nLinux: %s", strings.Join(want[max(0, i-20):i], "\n"), i, got[i], want[i])
		}
	}
	if len(got) != len(want) {
		return fmt.Sprintf("got %d lines, want %d", len(got), len(want))
	}
	return ""
}

// call takes numbers, strings, byte slices and pointers into the heap.
func (r *run) call(number uintptr, args ...any) (int, syscall.Errno) {
	var words [6]uintptr
	var pinner runtime.Pinner
	defer pinner.Unpin()
	for i, arg := range args {
		var p unsafe.Pointer
		switch arg := arg.(type) {
		case int:
			words[i] = uintptr(arg)
			continue
		case string:
			p = unsafe.Pointer(unsafe.StringData(arg + "\x00"))
		case []byte:
			p = unsafe.Pointer(unsafe.SliceData(arg))
		case unsafe.Pointer:
			p = arg
		}
		pinner.Pin(p)
		words[i] = uintptr(p)
	}
	result, errno := r.kernel(number, words)
	return int(result), errno
}

// try makes a call and logs it with its result. It reports whether it worked.
func (r *run) try(what string, number uintptr, args ...any) (int, bool) {
	n, errno := r.call(number, args...)
	switch {
	case errno != 0:
		r.log = append(r.log, what+": "+unix.ErrnoName(errno))
	case number == unix.SYS_OPENAT || number == unix.SYS_DUP:
		r.log = append(r.log, what+": a descriptor")
	default:
		r.log = append(r.log, fmt.Sprint(what, ": ", n))
	}
	return n, errno == 0
}

func (r *run) note(a ...any) { r.log[len(r.log)-1] += " " + fmt.Sprint(a...) }

func pick[T any](r *run, choices ...T) T { return choices[r.random.IntN(len(choices))] }

// path returns a path that cannot leave the top directory: links point only
// downwards, and ".." is never used but after a name that it undoes.
func (r *run) path() string {
	name := func() string { return pick(r, "a", "b", "c") }
	return pick(r, "", "", "", "", name()+"/", name()+"/", name()+"//"+name()+"/", "./", name()+"/../") +
		name() + pick(r, "", "", "", "", "", "", "", "", "", "", "/", "/.", "/..")
}

func (r *run) size() int { return pick(r, 0, 1, 100, 4096, 65536, 200000) + r.random.IntN(3) }

func (r *run) closeAll() {
	for slot := range r.slots {
		r.assign(slot, -1)
	}
}

func (r *run) assign(slot, fd int) {
	r.call(unix.SYS_CLOSE, r.slots[slot])
	r.slots[slot] = fd
}

func (r *run) useName() {
	path, other := r.path(), r.path()
	switch op := r.random.IntN(16); op {
	case 0, 1, 2, 3, 4:
		flags := pick(r, unix.O_RDONLY, unix.O_WRONLY, unix.O_RDWR, unix.O_RDWR) | unix.O_NONBLOCK |
			pick(r, 0, 0, unix.O_CREAT, unix.O_CREAT, unix.O_CREAT|unix.O_EXCL)
		extra := r.random.IntN(10) // Two of the flags differ between architectures.
		flags |= [10]int{unix.O_TRUNC, unix.O_APPEND, unix.O_NOFOLLOW, unix.O_DIRECTORY}[extra]
		if flags&unix.O_DIRECTORY != 0 {
			flags = unix.O_DIRECTORY
		}
		slot := r.random.IntN(len(r.slots))
		if fd, ok := r.try(fmt.Sprint("open ", slot, " ", path, " ", flags&0o7777, " ", extra), unix.SYS_OPENAT, r.top, path, flags, 0o666); ok {
			r.assign(slot, fd)
		}
	case 5:
		r.try("mkdir "+path, unix.SYS_MKDIRAT, r.top, path, 0o777)
	case 6, 7, 8:
		if r.Volume {
			r.closeAll()
		}
		if op == 8 {
			flags := pick(r, 0, 0, unix.RENAME_NOREPLACE, unix.RENAME_EXCHANGE)
			if r.Volume {
				flags = 0
			}
			what := fmt.Sprint("rename ", path, " ", other, " ", flags)
			_, ok := r.try(what, unix.SYS_RENAMEAT2, r.top, path, r.top, other, flags)
			if !ok && (strings.HasSuffix(path, "/") || strings.HasSuffix(other, "/")) {
				// Releases of Linux differ in whether a wrong slash is the first fault that they find.
				r.log[len(r.log)-1] = what + ": refused"
			}
		} else {
			flags := pick(r, 0, 0, unix.AT_REMOVEDIR)
			r.try(fmt.Sprint("unlink ", path, " ", flags), unix.SYS_UNLINKAT, r.top, path, flags)
		}
	case 9:
		target := pick(r, "a", "b", "c", "a/b", "c/")
		r.try("symlink "+target+" "+path, unix.SYS_SYMLINKAT, target, r.top, path)
	case 10:
		flags := pick(r, 0, unix.AT_SYMLINK_FOLLOW)
		r.try(fmt.Sprint("link ", path, " ", other, " ", flags), unix.SYS_LINKAT, r.top, path, r.top, other, flags)
	case 11:
		buffer := make([]byte, 2)
		if _, ok := r.try("readlink "+path, unix.SYS_READLINKAT, r.top, path, buffer, len(buffer)); ok {
			r.note(buffer)
		}
	case 12:
		r.try("chmod "+path, unix.SYS_FCHMODAT, r.top, path, 0o700|r.random.IntN(0o100))
	case 13:
		st, flags := new(unix.Stat_t), pick(r, 0, unix.AT_SYMLINK_NOFOLLOW)
		if _, ok := r.try(fmt.Sprint("stat ", path, " ", flags), unix.SYS_NEWFSTATAT, r.top, path, unsafe.Pointer(st), flags); ok {
			r.describe(st)
		}
	case 14:
		st, times := new(unix.Stat_t), &[2]unix.Timespec{{Nsec: unix.UTIME_OMIT}, {Sec: r.random.Int64N(1e9), Nsec: 5}}
		if _, ok := r.try("utimens "+path, unix.SYS_UTIMENSAT, r.top, path, unsafe.Pointer(times), 0); ok {
			r.call(unix.SYS_NEWFSTATAT, r.top, path, unsafe.Pointer(st), 0)
			r.note(st.Mtim)
		}
	case 15:
		if fd, ok := r.try("list "+path, unix.SYS_OPENAT, r.top, path, unix.O_DIRECTORY); ok {
			r.list(fd)
			r.call(unix.SYS_CLOSE, fd)
		}
	}
}

func (r *run) describe(st *unix.Stat_t) {
	if r.note(fmt.Sprintf("%o", st.Mode)); st.Mode&unix.S_IFMT != unix.S_IFDIR {
		r.note(st.Size, st.Nlink)
	}
}

// list reads a directory an entry or two at a time.
func (r *run) list(fd int) {
	var names []string
	for buffer := make([]byte, 50); ; {
		n, errno := r.call(unix.SYS_GETDENTS64, fd, buffer, len(buffer))
		if errno != 0 || n == 0 {
			slices.Sort(names)
			r.note(names, errno)
			return
		}
		_, _, names = unix.ParseDirent(buffer[:n], -1, names)
	}
}

func (r *run) useDescriptor() {
	slot, other := r.random.IntN(len(r.slots)), r.random.IntN(len(r.slots))
	fd, size, offset := r.slots[slot], r.size(), r.size()
	what := func(op string) string { return fmt.Sprint(op, " ", slot, " ", other, " ", size, " ", offset) }
	st := new(unix.Stat_t)
	if _, errno := r.call(unix.SYS_FSTAT, fd, unsafe.Pointer(st)); errno != 0 {
		r.try(what("fsync"), unix.SYS_FSYNC, fd)
		return
	}
	isFile := st.Mode&unix.S_IFMT == unix.S_IFREG
	buffer := make([]byte, size)
	for i := 0; i < size; i += 61 {
		buffer[i] = byte(len(r.log) + i)
	}
	switch op := r.random.IntN(12); {
	case op == 0 && size > 0:
		r.try(what("read"), unix.SYS_READ, fd, buffer, size)
		r.note(crc32.ChecksumIEEE(buffer))
	case op == 1 && size > 0:
		r.try(what("pread"), unix.SYS_PREAD64, fd, buffer, size, offset)
		r.note(crc32.ChecksumIEEE(buffer))
	case op == 2:
		r.try(what("write"), unix.SYS_WRITE, fd, buffer, size)
	case op == 3:
		r.try(what("pwrite"), unix.SYS_PWRITE64, fd, buffer, size, offset)
	case op == 4 && isFile:
		r.try(what("seek"), unix.SYS_LSEEK, fd, offset-size, r.random.IntN(3))
	case op == 5:
		r.try(what("truncate"), unix.SYS_FTRUNCATE, fd, size)
	case op == 6:
		if dup, ok := r.try(what("dup"), unix.SYS_DUP, fd); ok {
			r.assign(other, dup)
		}
	case op == 7:
		r.try(what("flock"), unix.SYS_FLOCK, fd, pick(r, unix.LOCK_SH, unix.LOCK_EX, unix.LOCK_UN)|unix.LOCK_NB)
	case op == 8 && isFile:
		lock := &unix.Flock_t{Type: pick[int16](r, unix.F_RDLCK, unix.F_WRLCK, unix.F_UNLCK), Start: int64(offset), Len: int64(size)}
		r.try(what(fmt.Sprint("lock", lock.Type)), unix.SYS_FCNTL, fd, unix.F_OFD_SETLK, unsafe.Pointer(lock))
	case op == 9 && isFile && !r.Volume:
		r.try(what("fallocate"), unix.SYS_FALLOCATE, fd, 0, offset, size+1)
	default:
		r.log = append(r.log, what("fstat"))
		r.describe(st)
	}
}
