//go:build linux

package syscalls

import (
	"slices"
	"testing"

	"golang.org/x/sys/unix"
)

func TestTrace(t *testing.T) {
	var lines []string
	Trace = func(line []byte) { lines = append(lines, string(line)) }
	defer func() { Trace = nil }()
	s := &session{kernel: yolk}
	defer s.pinner.Unpin()
	s.open("/missing", 0)
	s.open("/missing/x", unix.O_RDWR|unix.O_CREAT|unix.O_SYNC|1<<28)
	s.call(unix.SYS_READLINKAT, unix.AT_FDCWD, s.str("/dev/fd"), s.buf(64), 64)
	s.call(unix.SYS_CHDIR, 8)
	s.call(unix.SYS_SETSOCKOPT, -1, unix.SOL_TCP, unix.TCP_NODELAY, s.buf(1), 1)
	s.call(unix.SYS_SOCKET, unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 3)
	s.call(9999)
	want := []string{
		`openat(AT_FDCWD, "/missing", O_RDONLY, 0600) = -1 ENOENT (no such file or directory)` + "\n",
		`openat(AT_FDCWD, "/missing/x", O_RDWR|O_CREAT|O_SYNC|0x10000000, 0600) = -1 ENOENT (no such file or directory)` + "\n",
		`readlinkat(AT_FDCWD, "/dev/fd", "/proc/self/fd", 64) = 13` + "\n",
		"chdir(0x8) = -1 EFAULT (bad address)\n",
		`setsockopt(-1, SOL_TCP, TCP_NODELAY, "\x00", 1) = -1 EBADF (bad file descriptor)` + "\n",
		"socket(AF_PACKET, SOCK_RAW|SOCK_CLOEXEC, 3) = -1 EAFNOSUPPORT (address family not supported by protocol)\n",
		"syscall_9999(0, 0, 0) = -1 ENOSYS (function not implemented)\n",
	}
	if !slices.Equal(lines, want) {
		t.Errorf("got %q\nwant %q", lines, want)
	}
}

func TestEveryNamedArgumentIsTraced(t *testing.T) {
	for _, call := range slices.Concat(table[:], olderCalls[:]) {
		if call == nil {
			continue
		}
		for i, kind := range new(Args).symbolic(call.Name) {
			if kind != nil && i >= len(call.format) {
				t.Errorf("the format of %s lacks argument %d", call.Name, i)
			}
		}
	}
}

func TestUnsupportedIsToldOnce(t *testing.T) {
	var names []string
	Unsupported, reported.names = func(name string) { names = append(names, name) }, nil
	defer func() { Unsupported = nil }()
	s := &session{kernel: yolk}
	defer s.pinner.Unpin()
	for range 2 {
		s.call(unix.SYS_CHROOT, s.str("/"))
		s.call(unix.SYS_PRCTL, unix.PR_SET_SECCOMP)
		s.call(unix.SYS_SOCKET, unix.AF_PACKET, unix.SOCK_RAW, 0)
		// These fail on Linux too, or do no harm.
		s.open("/missing", 0)
		s.call(unix.SYS_DUP3, 1, 1, 0)
		s.call(unix.SYS_SOCKET, unix.AF_INET, unix.SOCK_STREAM, unix.IPPROTO_MPTCP)
	}
	if want := []string{"chroot", "prctl(PR_SET_SECCOMP)", "socket(AF_PACKET, SOCK_RAW)"}; !slices.Equal(names, want) {
		t.Errorf("got %q; want %q", names, want)
	}
}
