//go:build linux

package syscalls

import (
	"fmt"
	"math"
	"runtime"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
	"unsafe"

	"github.com/yolk-go/yolk/tests/filescript"
	"golang.org/x/sys/unix"
)

// These tests make the same calls to Dispatch and to Linux.

func yolk(number uintptr, args [6]uintptr) (uintptr, syscall.Errno) {
	result, errno := Dispatch(number, &Args{Word: args})
	return result, syscall.Errno(errno)
}

// linux calls the host's kernel with the thread's signals blocked. One that
// Go's runtime sent to preempt the test would end a wait with EINTR.
func linux(number uintptr, args [6]uintptr) (uintptr, syscall.Errno) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	all, before := unix.Sigset_t{Val: [16]uint64{math.MaxUint64}}, unix.Sigset_t{}
	unix.PthreadSigmask(unix.SIG_BLOCK, &all, &before)
	defer unix.PthreadSigmask(unix.SIG_SETMASK, &before, nil)
	return filescript.Native(number, args)
}

func TestRandomFileCalls(t *testing.T) {
	for seed := range uint64(100) {
		script := filescript.Script{Seed: seed, Steps: 600}
		got := script.Run(yolk, fmt.Sprint("/tmp/script", seed))
		if diff := filescript.Diff(got, script.Run(linux, t.TempDir()+"/top")); diff != "" {
			t.Fatalf("seed %d:\n%s", seed, diff)
		}
	}
}

// A session makes calls to one kernel, and keeps the results.
type session struct {
	kernel filescript.Kernel
	dir    string
	pinner runtime.Pinner
	log    []string
}

// ptr returns the address of memory that stays put until the session ends.
func ptr[T any](s *session, p *T) int {
	s.pinner.Pin(p)
	return int(uintptr(unsafe.Pointer(p)))
}

func (s *session) str(text string) int { return ptr(s, unsafe.StringData(text+"\x00")) }
func (s *session) buf(size int) int    { return ptr(s, &make([]byte, size)[0]) }

// quiet makes a call whose result, such as a descriptor, is its kernel's own.
func (s *session) quiet(number uintptr, args ...int) int {
	var words [6]uintptr
	for i, arg := range args {
		words[i] = uintptr(arg)
	}
	result, errno := s.kernel(number, words)
	s.log = append(s.log, lookup(number).Name+" "+unix.ErrnoName(errno))
	return int(result)
}

func (s *session) call(number uintptr, args ...int) { s.note(s.quiet(number, args...)) }
func (s *session) note(a ...any)                    { s.log[len(s.log)-1] += " " + fmt.Sprint(a...) }

func (s *session) open(name string, flags int) int {
	return s.quiet(unix.SYS_OPENAT, unix.AT_FDCWD, s.str(strings.Replace(name, "~", s.dir, 1)), flags, 0o600)
}

func (s *session) pipe() (r, w int) {
	fds := new([2]int32)
	s.call(unix.SYS_PIPE2, ptr(s, fds), unix.O_NONBLOCK)
	return int(fds[0]), int(fds[1])
}

func (s *session) poll(fds ...int) {
	for _, fd := range fds {
		p := &unix.PollFd{Fd: int32(fd), Events: unix.POLLIN | unix.POLLOUT}
		s.call(unix.SYS_PPOLL, ptr(s, p), 1, ptr(s, new(unix.Timespec)))
		s.note(p.Revents)
	}
}

func (s *session) read(fd, size int) {
	b := make([]byte, size)
	s.call(unix.SYS_READ, fd, ptr(s, &b[0]), size)
	s.note(b[:min(size, 16)])
}

func (s *session) write(fd int, text string) { s.call(unix.SYS_WRITE, fd, s.str(text), len(text)) }

var scenes = map[string]func(*session){
	"pipe": func(s *session) {
		r, w := s.pipe()
		s.poll(r, w)
		s.read(r, 1)
		s.read(w, 1)
		s.call(unix.SYS_LSEEK, r, 0, 0)
		s.call(unix.SYS_PREAD64, r, s.buf(1), 1, 0)
		s.call(unix.SYS_FSYNC, r)
		s.call(unix.SYS_FCNTL, w, unix.F_SETPIPE_SZ, 5000)
		s.write(w, strings.Repeat("x", 10000))
		s.write(w, "y")
		s.poll(r, w)
		s.read(r, 4096)
		s.poll(w)
		s.call(unix.SYS_CLOSE, w)
		s.poll(r, w)
		s.read(r, 5000)
		s.read(r, 1)
		r, w = s.pipe()
		s.call(unix.SYS_CLOSE, r)
		s.poll(w)
		s.write(w, "z")
	},
	"fifo": func(s *session) {
		s.call(unix.SYS_MKNODAT, unix.AT_FDCWD, s.str(s.dir+"/fifo"), unix.S_IFIFO|0o600)
		s.open("~/fifo", unix.O_WRONLY|unix.O_NONBLOCK)
		r := s.open("~/fifo", unix.O_RDONLY|unix.O_NONBLOCK)
		s.poll(r)
		s.read(r, 1)
		w := s.open("~/fifo", unix.O_WRONLY)
		s.read(r, 1)
		s.write(w, "ab")
		s.call(unix.SYS_CLOSE, w)
		s.poll(r)
		s.read(r, 1)
		s.call(unix.SYS_CLOSE, r)
		s.read(s.open("~/fifo", unix.O_RDWR|unix.O_NONBLOCK), 1)
	},
	"epoll": func(s *session) {
		e := s.quiet(unix.SYS_EPOLL_CREATE1, 0)
		counter := s.quiet(unix.SYS_EVENTFD2, 0, unix.EFD_NONBLOCK|unix.EFD_SEMAPHORE)
		control := func(op, fd int, events uint32) {
			s.call(unix.SYS_EPOLL_CTL, e, op, fd, ptr(s, &unix.EpollEvent{Events: events, Fd: 7}))
		}
		wait := func() {
			event := new(unix.EpollEvent)
			s.call(unix.SYS_EPOLL_PWAIT, e, ptr(s, event), 1, 1)
			s.note(*event)
		}
		control(unix.EPOLL_CTL_ADD, s.open("~/file", unix.O_CREAT), unix.EPOLLIN)
		control(unix.EPOLL_CTL_MOD, counter, unix.EPOLLIN)
		control(unix.EPOLL_CTL_ADD, counter, 0)
		control(unix.EPOLL_CTL_ADD, counter, 0)
		for _, mode := range []uint32{0, unix.EPOLLET, unix.EPOLLONESHOT} {
			control(unix.EPOLL_CTL_MOD, counter, unix.EPOLLIN|mode)
			for range 2 {
				wait()
				s.write(counter, "\x01\x00\x00\x00\x00\x00\x00\x00")
				s.poll(e)
				wait()
				wait()
			}
			for range 3 {
				s.read(counter, 8)
			}
		}
	},
	"select": func(s *session) {
		r, w := s.pipe()
		for range 2 {
			sets := new([2]unix.FdSet)
			sets[0].Set(r)
			sets[1].Set(w)
			s.call(unix.SYS_PSELECT6, max(r, w)+1, ptr(s, &sets[0]), ptr(s, &sets[1]))
			s.note(sets[0].IsSet(r), sets[1].IsSet(w))
			s.write(w, "x")
		}
	},
	"transfers": func(s *session) {
		from, to := s.open("~/from", unix.O_CREAT|unix.O_RDWR), s.open("~/to", unix.O_CREAT|unix.O_RDWR)
		r, w := s.pipe()
		s.write(from, "0123456789")
		offset := new(int64(2))
		s.call(unix.SYS_SENDFILE, w, from, ptr(s, offset), 3)
		s.call(unix.SYS_SPLICE, from, ptr(s, offset), w, 0, 2, 0)
		s.call(unix.SYS_SPLICE, r, 0, to, 0, 100, 0)
		s.call(unix.SYS_SPLICE, r, 0, to, 0, 100, 0)
		s.call(unix.SYS_SPLICE, from, 0, to, 0, 100, 0)
		s.call(unix.SYS_COPY_FILE_RANGE, from, ptr(s, offset), to, 0, 100, 0)
		s.call(unix.SYS_COPY_FILE_RANGE, to, ptr(s, new(int64(1))), to, ptr(s, new(int64(2))), 4, 0)
		s.note(*offset)
		s.read(s.open("~/to", 0), 16)
	},
	"descriptors": func(s *session) {
		fd := s.open("~/file", unix.O_CREAT|unix.O_RDWR|unix.O_CLOEXEC)
		s.write(fd, "kept")
		s.call(unix.SYS_FCNTL, fd, unix.F_GETFD)
		s.call(unix.SYS_FCNTL, s.quiet(unix.SYS_DUP, fd), unix.F_GETFD)
		s.call(unix.SYS_DUP3, fd, fd, 0)
		s.call(unix.SYS_UNLINKAT, unix.AT_FDCWD, s.str(s.dir+"/file"))
		s.read(s.open(fmt.Sprint("/dev/fd/", fd), 0), 8)
		s.read(s.open("~", unix.O_PATH), 1)
		s.read(s.open("/dev/zero", 0), 4)
		s.read(s.open("/dev/null", 0), 4)
		s.write(s.open("/dev/full", unix.O_WRONLY), "x")
		s.open("~/"+strings.Repeat("n", 256), unix.O_CREAT)
		s.open(strings.Repeat("/", 5000), 0)
	},
	"open names": func(s *session) {
		fd, target := s.open("~/old", unix.O_CREAT), make([]byte, 4096)
		name := func() {
			n := s.quiet(unix.SYS_READLINKAT, unix.AT_FDCWD, s.str(fmt.Sprint("/proc/self/fd/", fd)), ptr(s, &target[0]), len(target))
			s.note(strings.TrimPrefix(string(target[:n]), s.dir))
		}
		s.call(unix.SYS_RENAMEAT, unix.AT_FDCWD, s.str(s.dir+"/old"), unix.AT_FDCWD, s.str(s.dir+"/new"))
		name()
		s.call(unix.SYS_UNLINKAT, unix.AT_FDCWD, s.str(s.dir+"/new"))
		name()
	},
	"refusals": func(s *session) {
		fd := s.open("~/file", unix.O_CREAT|unix.O_RDWR)
		s.call(9999)
		s.call(unix.SYS_FCNTL, fd, 9999)
		s.call(unix.SYS_IOCTL, fd, unix.TCGETS, s.buf(64))
		s.call(unix.SYS_FLOCK, fd, 0)
		s.call(unix.SYS_LSEEK, fd, 0, 99)
		s.call(unix.SYS_FALLOCATE, fd, 1<<20, 0, 1)
		s.call(unix.SYS_PIPE2, s.buf(8), 1<<30)
		s.call(unix.SYS_UNLINKAT, fd, s.str("x"), 1)
		s.call(unix.SYS_UNLINKAT, fd, s.str("x"), 0)
		s.call(unix.SYS_GETRANDOM, s.buf(1), 1, 1<<9)
		s.call(unix.SYS_CLOCK_GETTIME, 99, s.buf(16))
		s.call(unix.SYS_MADVISE, 0, 0, 999)
		s.call(unix.SYS_MADVISE, 1<<46, 1, unix.MADV_RANDOM)
		s.call(unix.SYS_MLOCK, 1<<46, 1)
		s.call(unix.SYS_MLOCKALL, 0)
		s.call(unix.SYS_MINCORE, 1<<46, 1, s.buf(1))
		s.call(unix.SYS_MREMAP, 1<<46, 1, 1<<20, 0)
		s.call(unix.SYS_INOTIFY_ADD_WATCH, fd, s.str("/"), unix.IN_OPEN)
		s.call(unix.SYS_GETCWD, s.buf(1), 1)
		s.call(unix.SYS_WRITE, fd, 1, 1)
		s.call(unix.SYS_WRITE, fd, -4096, 1)
		s.call(unix.SYS_FSTAT, fd, 0)
		s.call(unix.SYS_OPENAT, unix.AT_FDCWD, 8, 0)
	},
}

// compare plays a scene on both kernels, in a new directory.
func compare(t *testing.T, name string, scene func(*session)) {
	got, want := &session{kernel: yolk, dir: "/tmp/" + name}, &session{kernel: linux, dir: t.TempDir() + "/top"}
	for _, s := range []*session{got, want} {
		s.call(unix.SYS_MKDIRAT, unix.AT_FDCWD, s.str(s.dir), 0o700)
		scene(s)
		s.pinner.Unpin()
	}
	if diff := filescript.Diff(got.log, want.log); diff != "" {
		t.Fatalf("%s:\n%s", name, diff)
	}
}

func TestScenes(t *testing.T) {
	for name, scene := range scenes {
		t.Run(name, func(t *testing.T) { compare(t, name, scene) })
	}
}

// Go's runtime may signal a thread of the test at any time.
func TestScenesAmidSignals(t *testing.T) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	thread := unix.Gettid()
	var done atomic.Bool
	defer done.Store(true)
	go func() {
		for !done.Load() {
			unix.Tgkill(unix.Getpid(), thread, unix.SIGURG)
			time.Sleep(200 * time.Microsecond)
		}
	}()
	for name, scene := range scenes {
		compare(t, name+" amid signals", scene)
	}
}
