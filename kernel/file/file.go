//go:build linux

// Package file is what a descriptor refers to: the File interface, readiness,
// and the descriptor table. File systems, sockets and the console implement
// File; kernel/syscalls calls it.
//
// A File that can run dry never blocks. It returns EAGAIN and later notifies
// its Queue, which wakes the runtime's poll descriptor, a blocking call, poll
// or epoll alike. Letting each File block by itself was rejected: every one
// would need its own O_NONBLOCK, and none could be polled.
//
// Errors are bare syscall.Errno values. The package is initialised before
// package os, so it must not import os, fmt, net or log.
//
// This package is not part of Yolk's API, and may change in any release.
package file

import (
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// A File is an open file, pipe, socket or device. Its methods may be called
// concurrently, also during and after Close. Their buffers are never on a
// goroutine's stack, so they may be lent to another goroutine until the method
// returns.
type File interface {
	// Read returns 0, nil at the end of the file.
	Read(p []byte) (int, error)
	// Write may be short. In blocking mode it is called again with the rest.
	Write(p []byte) (int, error)
	Stat() (unix.Stat_t, error)
	// Close is called once, when the last descriptor goes.
	Close() error
}

// A Pollable is a File that can return EAGAIN.
type Pollable interface {
	File
	// Ready returns the events that hold now.
	Ready() Events
	// Queue returns the queue that is notified when an event comes to hold.
	Queue() *Queue
}

// A Controller is a File that answers ioctl.
type Controller interface {
	// Control carries out a request, or returns ENOTTY. The argument is a copy
	// of the caller's structure, of the size that kernel/syscalls knows for
	// the request, and is copied back.
	Control(request uint, arg []byte) error
}

// A Handle is an open file description: a File and the flags that duplicated
// descriptors share.
type Handle struct {
	File  File
	flags atomic.Int32
	refs  atomic.Int32
	owner *Handle // the handle that closes File, if not this one
}

// settable are the flags that F_SETFL changes.
const settable = unix.O_APPEND | unix.O_NONBLOCK | unix.O_NOATIME

// NewHandle returns a handle with one reference and the given O_ flags.
func NewHandle(f File, flags int) *Handle {
	const forOpening = unix.O_CLOEXEC | unix.O_CREAT | unix.O_EXCL | unix.O_NOCTTY | unix.O_TRUNC
	h := &Handle{File: f}
	h.flags.Store(int32(flags &^ forOpening))
	h.refs.Store(1)
	return h
}

// Flags returns the access mode and the status flags.
func (h *Handle) Flags() int { return int(h.flags.Load()) }

// SetFlags changes those status flags that can be changed.
func (h *Handle) SetFlags(flags int) {
	h.flags.Store(int32(h.Flags()&^settable | flags&settable))
}

// Blocking reports whether calls on h wait instead of returning EAGAIN.
func (h *Handle) Blocking() bool { return h.Flags()&unix.O_NONBLOCK == 0 }

// CanRead reports whether h was opened for reading.
func (h *Handle) CanRead() bool {
	mode := h.Flags() & (unix.O_ACCMODE | unix.O_PATH)
	return mode == unix.O_RDONLY || mode == unix.O_RDWR
}

// CanWrite reports whether h was opened for writing.
func (h *Handle) CanWrite() bool {
	mode := h.Flags() & (unix.O_ACCMODE | unix.O_PATH)
	return mode == unix.O_WRONLY || mode == unix.O_RDWR
}

// Hold adds a reference. It reports false if the file is already closed.
func (h *Handle) Hold() bool {
	for {
		n := h.refs.Load()
		if n == 0 {
			return false
		}
		if h.refs.CompareAndSwap(n, n+1) {
			return true
		}
	}
}

// Release drops a reference, and closes the file with the last.
func (h *Handle) Release() error {
	if h.refs.Add(-1) > 0 {
		return nil
	}
	if h.owner != nil {
		return h.owner.Release()
	}
	err := h.File.Close()
	if p, ok := h.File.(Pollable); ok {
		p.Queue().Notify(Closed)
	}
	return err
}

// Reopen returns a handle for the same File with flags of its own, as opening
// /dev/stdout does. It grants no access that h lacks.
func (h *Handle) Reopen(flags int) (*Handle, error) {
	if !h.Hold() {
		return nil, unix.ENOENT
	}
	other := NewHandle(h.File, flags&^unix.O_ACCMODE|h.Flags()&unix.O_ACCMODE)
	other.owner = h
	return other, nil
}

// Closed reports whether the last reference is gone.
func (h *Handle) Closed() bool { return h.refs.Load() == 0 }

// Ready returns the events that hold now. A file that cannot be polled is
// always ready.
func (h *Handle) Ready() Events {
	if p, ok := h.File.(Pollable); ok {
		return p.Ready()
	}
	return Readable | Writable
}

// Await calls try until it returns something other than EAGAIN, and sleeps
// between calls until one of the events is notified. If the timeout is positive
// and passes, Await returns EAGAIN. It does not look at O_NONBLOCK.
func (h *Handle) Await(events Events, timeout time.Duration, try func() error) error {
	err := try()
	p, ok := h.File.(Pollable)
	if err != unix.EAGAIN || !ok {
		return err
	}
	waiter := NewWaiter(timeout)
	defer waiter.Stop()
	waiter.Watch(p.Queue(), events)
	for {
		if h.Closed() {
			return unix.EBADF
		}
		if err := try(); err != unix.EAGAIN || !waiter.Sleep() {
			return err
		}
	}
}

// Read reads as read(2) does.
func (h *Handle) Read(p []byte) (n int, err error) {
	if !h.Blocking() {
		return h.File.Read(p)
	}
	err = h.Await(Readable, h.timeout(Readable), func() (err error) {
		n, err = h.File.Read(p)
		return err
	})
	return n, err
}

// Write writes as write(2) does: in blocking mode, a stream takes all of p.
func (h *Handle) Write(p []byte) (done int, err error) {
	if _, ok := h.File.(Pollable); !ok || !h.Blocking() {
		return h.File.Write(p)
	}
	for {
		err = h.Await(Writable, h.timeout(Writable), func() error {
			n, err := h.File.Write(p[done:])
			done += n
			return err
		})
		if err != nil && done == 0 {
			return 0, err
		}
		if err != nil || done == len(p) {
			return done, nil
		}
	}
}

// A Timed is a File whose blocking calls give up, as with SO_RCVTIMEO.
type Timed interface {
	// Timeout returns how long to wait to be Readable or Writable, or 0.
	Timeout(Events) time.Duration
}

func (h *Handle) timeout(events Events) time.Duration {
	if t, ok := h.File.(Timed); ok {
		return t.Timeout(events)
	}
	return 0
}

var lastAnonymous atomic.Uint64

// NewInode returns an inode number for a file that is in no directory.
func NewInode() uint64 { return lastAnonymous.Add(1) }

// Anonymous describes a file that is in no directory. The mode includes its type.
func Anonymous(mode uint32, inode uint64) unix.Stat_t {
	return unix.Stat_t{Ino: inode, Mode: mode, Nlink: 1, Blksize: 4096}
}
