//go:build linux

package syscalls

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/kernel/fs"
	"golang.org/x/sys/unix"
)

// events notes all that an inotify file has queued.
func (s *session) events(fd int) {
	b := make([]byte, 4096)
	n := s.quiet(unix.SYS_READ, fd, ptr(s, &b[0]), len(b))
	lastCookie := uint32(0)
	for b = b[:max(n, 0)]; len(b) > 0; {
		field := func(i int) uint32 { return binary.LittleEndian.Uint32(b[4*i:]) }
		name := b[unix.SizeofInotifyEvent:][:field(3)]
		paired := field(2) != 0 && field(2) == lastCookie
		s.note(fmt.Sprintf("[%d %#x %v %s/%d]", field(0), field(1), paired, strings.TrimRight(string(name), "\x00"), len(name)))
		lastCookie, b = field(2), b[unix.SizeofInotifyEvent+len(name):]
	}
}

// randomChanges makes seeded changes to a few names, some of which it watches.
func randomChanges(s *session, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	name := func() string { return s.dir + []string{"/a", "/b", "/c", "/a/a", "/a/b", "/b/a"}[random.IntN(6)] }
	in, open := s.quiet(unix.SYS_INOTIFY_INIT1, unix.IN_NONBLOCK), -1
	defer func() { s.quiet(unix.SYS_CLOSE, open); s.quiet(unix.SYS_CLOSE, in) }()
	s.call(unix.SYS_INOTIFY_ADD_WATCH, in, s.str(s.dir), unix.IN_ALL_EVENTS)
	for range 200 {
		path, other := name(), name()
		op := random.IntN(16)
		s.log = append(s.log, fmt.Sprint("step ", op, " ", path[len(s.dir):], " ", other[len(s.dir):]))
		switch at := unix.AT_FDCWD; op {
		case 0, 1:
			flags := []int{0, 0, unix.IN_ONESHOT, unix.IN_ONLYDIR, unix.IN_MASK_CREATE, unix.IN_MASK_ADD}[random.IntN(6)]
			events := []int{unix.IN_ALL_EVENTS, unix.IN_ALL_EVENTS, unix.IN_MODIFY | unix.IN_CREATE}[random.IntN(3)]
			s.call(unix.SYS_INOTIFY_ADD_WATCH, in, s.str(path), events|flags)
		case 2:
			s.call(unix.SYS_INOTIFY_RM_WATCH, in, 2+random.IntN(8))
		case 3:
			s.call(unix.SYS_MKDIRAT, at, s.str(path), 0o700)
		case 4, 5:
			s.quiet(unix.SYS_CLOSE, open)
			open = s.quiet(unix.SYS_OPENAT, at, s.str(path), unix.O_CREAT|random.IntN(2)*unix.O_RDWR, 0o600)
		case 6:
			s.write(open, "x")
		case 7:
			s.call(unix.SYS_PREAD64, open, s.buf(1), 1, 0)
		case 8:
			s.call(unix.SYS_FTRUNCATE, open, 1)
		case 9:
			s.call(unix.SYS_FCHMODAT, at, s.str(path), 0o700)
		case 10:
			s.call(unix.SYS_UTIMENSAT, at, s.str(path), 0, 0)
		case 11:
			s.call(unix.SYS_LINKAT, at, s.str(path), at, s.str(other), 0)
		case 12, 13:
			s.call(unix.SYS_UNLINKAT, at, s.str(path), (op-12)*unix.AT_REMOVEDIR)
		case 14, 15:
			s.call(unix.SYS_RENAMEAT2, at, s.str(path), at, s.str(other), (op-14)*unix.RENAME_EXCHANGE)
		}
		s.events(in)
	}
}

func TestEventsMatchLinux(t *testing.T) {
	for seed := range uint64(40) {
		compare(t, fmt.Sprint("events", seed), func(s *session) { randomChanges(s, seed) })
	}
}

func TestUnreadEventsOverflow(t *testing.T) {
	s := &session{kernel: yolk, dir: "/tmp/overflow"}
	defer s.pinner.Unpin()
	s.call(unix.SYS_MKDIRAT, unix.AT_FDCWD, s.str(s.dir), 0o700)
	in := s.quiet(unix.SYS_INOTIFY_INIT1, 0)
	defer s.quiet(unix.SYS_CLOSE, in)
	s.call(unix.SYS_INOTIFY_ADD_WATCH, in, s.str(s.dir), unix.IN_OPEN|unix.IN_CLOSE)
	for range fs.MaxEvents {
		s.quiet(unix.SYS_CLOSE, s.open("~", 0))
	}
	b := make([]byte, 2*fs.MaxEvents*unix.SizeofInotifyEvent)
	n := s.quiet(unix.SYS_READ, in, ptr(s, &b[0]), len(b))
	if last := b[fs.MaxEvents*unix.SizeofInotifyEvent : n]; len(last) != unix.SizeofInotifyEvent || binary.LittleEndian.Uint32(last[4:]) != unix.IN_Q_OVERFLOW {
		t.Errorf("after %d events came %x", fs.MaxEvents, last)
	}
}
