//go:build linux

// Package syscalls answers Linux system calls. A call is a function call: its
// handler runs on the calling goroutine, and may allocate and park. One table
// lists the calls, and any other returns ENOSYS.
//
// Handlers only decode arguments and encode results; kernel/file, kernel/fs and
// kernel/net do the work. Entering the kernel by a trap was rejected, because a
// handler could then neither use the heap nor sleep as a goroutine does. Only
// the few calls that programs make with a raw instruction arrive that way.
//
// Nothing here needs the hardware but what the _yolk.go files supply, so tests
// make the same calls to Dispatch and to Linux and compare the answers.
//
// The package is initialised before package os, so neither it nor its imports
// may import os, fmt, net or log.
//
// This package is not part of Yolk's API, and may change in any release.
package syscalls

import "golang.org/x/sys/unix"

// A Call is a row of the table.
type Call struct {
	Name    string
	handler func(*Args) (int, error)
	// format has a letter for each argument, which tells a trace how to show
	// it: d, o or x for a number in that base, l for a 64-bit number, a for a
	// directory's descriptor, s for a string, w for bytes that the call
	// takes and r for bytes that it returns, their count being next.
	format  string
	Support Support
	Note    string // what differs from Linux
}

// Support says how much of Linux's behaviour a call has.
type Support uint8

const (
	Absent Support = iota
	Partial
	Full
)

// Dispatch carries out a system call.
func Dispatch(number uintptr, a *Args) (result, errno uintptr) {
	var n int
	var err error
	if Trace == nil {
		n, err = invoke(number, a)
	} else {
		n, err = invokeTraced(number, a)
	}
	if err == nil {
		return uintptr(n), 0
	}
	if err == unix.EPIPE && raisesSIGPIPE(number, a) {
		deliver(int(unix.SIGPIPE))
	}
	noteFailure(number, a, errnoOf(err))
	return ^uintptr(0), uintptr(errnoOf(err))
}

// raisesSIGPIPE reports whether a call's EPIPE comes with the signal. Only
// os/signal hears it: package os itself ends a program that loses its output.
func raisesSIGPIPE(number uintptr, a *Args) bool {
	switch number {
	case unix.SYS_SENDMSG:
		return a.Int(2)&unix.MSG_NOSIGNAL == 0
	case unix.SYS_SENDTO, unix.SYS_SENDMMSG:
		return a.Int(3)&unix.MSG_NOSIGNAL == 0
	}
	return true
}

var unknownCall Call

func lookup(number uintptr) *Call {
	switch {
	case number < uintptr(len(table)) && table[number] != nil:
		return table[number]
	case number < uintptr(len(olderCalls)) && olderCalls[number] != nil:
		return olderCalls[number]
	}
	return &unknownCall
}

func invoke(number uintptr, a *Args) (n int, err error) {
	handler := lookup(number).handler
	if handler == nil {
		return 0, unix.ENOSYS
	}
	returned := false
	defer func() {
		if !returned {
			err = faultError(recover())
		}
	}()
	n, err = handler(a)
	returned = true
	return n, err
}

// faultError turns the panic of a bad address into EFAULT. Any other panic is
// the kernel's own mistake, and goes on.
func faultError(cause any) error {
	if _, ok := cause.(interface{ Addr() uintptr }); !ok {
		panic(cause)
	}
	return unix.EFAULT
}

func errnoOf(err error) unix.Errno {
	if errno, ok := err.(unix.Errno); ok {
		return errno
	}
	return unix.EIO
}
