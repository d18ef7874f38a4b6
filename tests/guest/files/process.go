//go:build linux

package main

import (
	"bytes"
	"crypto/x509"
	"os"
	"os/exec"
	"os/signal"
	"os/user"
	"runtime"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

var readInInit, initErr = os.ReadFile("/built/in/main.go")

var threadInInit = unix.Gettid()

// standardFiles looks for what programs expect to find.
func standardFiles(string) {
	ok(initErr)
	equal(bytes.Contains(readInInit, []byte("package main")), true)
	ok(os.WriteFile("/built/in/main.go", []byte("changed"), 0))
	equal(string(must(os.ReadFile("/built/in/main.go"))), "changed")

	equal(must(user.Current()).HomeDir, must(os.UserHomeDir()))
	equal(must(os.Stat(os.TempDir())).Mode(), os.ModeDir|os.ModeSticky|0o777)
	equal(bytes.Contains(must(os.ReadFile("/etc/hosts")), []byte(must(os.Hostname()))), true)
	equal(must(os.Executable()), "/"+os.Args[0])
	random, a, b := must(os.Open("/dev/urandom")), make([]byte, 16), make([]byte, 16)
	must(random.Read(a))
	must(random.Read(b))
	equal(bytes.Equal(a, b), false)
	ok(os.WriteFile("/dev/stderr", []byte("by name\n"), 0))

	equal(must(x509.SystemCertPool()).Equal(x509.NewCertPool()), false)
	equal(time.Unix(1e9, 0).In(must(time.LoadLocation("Asia/Tokyo"))).Format("15 MST"), "10 JST")
	equal(time.Unix(1e9, 0).Format("15 MST"), "03 CEST")
}

func process(string) {
	equal(unix.Getpid(), os.Getpid())
	equal(unix.Getuid(), 0)
	equal(threadInInit, os.Getpid())
	equal(unix.Umask(0o077), 0o022)
	equal(syscall.Umask(0o022), 0o077)
	var cores unix.CPUSet
	ok(unix.SchedGetaffinity(0, &cores))
	equal(cores.Count(), runtime.NumCPU())
	var usage unix.Rusage
	ok(unix.Getrusage(unix.RUSAGE_SELF, &usage))
	equal(usage.Utime.Nano() > 0, true)
	var now syscall.Timeval
	ok(syscall.Gettimeofday(&now))
	equal(time.Since(time.Unix(now.Unix())).Abs() < time.Minute, true)
	is(exec.Command("/dev/null").Run(), syscall.ENOSYS)

	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	other := make(chan int)
	go func() { other <- unix.Gettid() }()
	equal(<-other == unix.Gettid(), false)

	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGUSR1, syscall.SIGPIPE)
	ok(must(os.FindProcess(os.Getpid())).Signal(syscall.SIGUSR1))
	equal(<-signals, os.Signal(syscall.SIGUSR1))
	is(syscall.Kill(os.Getpid()+1, 0), syscall.ESRCH)

	r, w, err := os.Pipe()
	ok(err)
	ok(r.SetReadDeadline(time.Now().Add(time.Millisecond)))
	is(errorOf(r.Read(make([]byte, 1))), os.ErrDeadlineExceeded)
	ok(r.Close())
	is(errorOf(w.WriteString("x")), syscall.EPIPE)
	equal(<-signals, os.Signal(syscall.SIGPIPE))
}

// pointers passes bad addresses, and ones on stacks that move during the call.
func pointers(dir string) {
	fd := must(unix.Open(dir+"/pointers", unix.O_CREAT|unix.O_RDWR, 0o600))
	pages := must(unix.Mmap(-1, 0, 3*page, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON))
	must(unix.Write(fd, pages))
	ok(unix.Mprotect(pages[page:2*page], unix.PROT_NONE))
	is(errorOf(unix.Pwrite(fd, pages[page:], 0)), unix.EFAULT)
	is(errorOf(unix.Pread(fd, pages[page:], 0)), unix.EFAULT)
	for range 100 { // No resource may leak.
		is(errorOf(unix.Pwrite(fd, pages, 0)), unix.EFAULT)
	}
	is(errorOf(unix.Pread(fd, pages, 0)), unix.EFAULT)
	_, _, errno := unix.Syscall(unix.SYS_FSTAT, uintptr(fd), 1<<40, 0)
	equal(errno, unix.EFAULT)

	done := make(chan bool)
	for depth := range 64 {
		go func() { done <- onStack(fd, depth) }()
		equal(<-done, true)
	}
}

// onStack makes calls from a new stack of which it has used some.
func onStack(fd, depth int) bool {
	if depth > 0 {
		return onStack(fd, depth-1)
	}
	var out, in [64]byte
	copy(out[:], "on the stack")
	vector := [...]unix.Iovec{{Base: &in[0], Len: 4}, {Base: &in[4], Len: 60}}
	var st unix.Stat_t
	unix.Syscall6(unix.SYS_PWRITE64, uintptr(fd), uintptr(unsafe.Pointer(&out)), 64, 0, 0, 0)
	unix.Syscall6(unix.SYS_PREADV, uintptr(fd), uintptr(unsafe.Pointer(&vector)), 2, 0, 0, 0)
	unix.Syscall(unix.SYS_FSTAT, uintptr(fd), uintptr(unsafe.Pointer(&st)), 0)
	return in == out && st.Size == 3*page
}

// full fills the file system twice: the machine must live, and get it all back.
func full(dir string) {
	block := make([]byte, 1<<20)
	fill := func() (blocks int) {
		f := must(os.Create(dir + "/full"))
		defer os.Remove(f.Name())
		defer f.Close()
		for ; ; blocks++ {
			if _, err := f.Write(block); err != nil {
				is(err, syscall.ENOSPC)
				return blocks
			}
		}
	}
	first := fill()
	equal(first > 0, true)
	equal(fill(), first)
}
