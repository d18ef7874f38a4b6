//go:build linux

// Package socket is what the socket calls and the protocol families agree on:
// the Socket interface, addresses, control messages and the options that every
// family has.
//
// A family registers itself when it is linked, so the calls import none of the
// Internet protocols and a program without package net does not carry them.
//
// The package is initialised before package os, so it must not import os, fmt,
// net or log.
//
// This package is not part of Yolk's API, and may change in any release.
package socket

import (
	"encoding/binary"
	"sync/atomic"
	"time"

	"github.com/yolk-go/yolk/kernel/file"
	"golang.org/x/sys/unix"
)

// MaxBacklog is the most connections that wait on one listener: somaxconn.
const MaxBacklog = 4096

// A Socket is a File with the methods of Linux's socket calls. As with any
// File, a method returns EAGAIN where the call would wait for a peer.
type Socket interface {
	file.Pollable
	file.Timed
	Kind() Kind

	Bind(Address) error
	// Connect may return EINPROGRESS. The socket then becomes writable, and a
	// further Connect gives the outcome.
	Connect(Address) error
	Listen(backlog int) error
	Accept() (Socket, Address, error)
	Shutdown(read, write bool) error
	LocalAddress() (Address, error)
	RemoteAddress() (Address, error)

	// Send takes over the message's Rights if it succeeds.
	Send(p []byte, m Message) (int, error)
	// Receive returns a datagram's whole length, which may exceed len(p).
	Receive(p []byte, peek bool) (int, Message, error)

	Option(Option) ([]byte, error)
	SetOption(o Option, value []byte) error
}

// A Kind is the three arguments of socket(2), without flags.
type Kind struct{ Family, Type, Protocol int }

// An Option names a socket option or a control message.
type Option struct{ Level, Name int }

// A Message is what travels with the bytes.
type Message struct {
	Address Address
	Control []Control
	Rights  []*file.Handle // each with a reference of its own
}

// Release drops the references to open files in a message that goes nowhere.
func Release(rights []*file.Handle) {
	for _, h := range rights {
		h.Release()
	}
}

var families [unix.AF_MAX]func(Kind) (Socket, error)

// Register makes open the source of a family's sockets. It is for init functions.
func Register(family int, open func(Kind) (Socket, error)) { families[family] = open }

// Open makes a socket.
func Open(k Kind) (Socket, error) {
	if k.Family < 0 || k.Family >= len(families) || families[k.Family] == nil {
		return nil, unix.EAFNOSUPPORT
	}
	return families[k.Family](k)
}

// Base supplies the methods that are the same in every family.
type Base struct {
	kind                        Kind
	inode                       uint64
	queue                       file.Queue
	receiveTimeout, sendTimeout atomic.Int64
}

// Init must be called before any other method.
func (b *Base) Init(k Kind) { b.kind, b.inode = k, file.NewInode() }

func (b *Base) Kind() Kind         { return b.kind }
func (b *Base) Queue() *file.Queue { return &b.queue }

func (b *Base) Stat() (unix.Stat_t, error) {
	return file.Anonymous(unix.S_IFSOCK|0o777, b.inode), nil
}

func (b *Base) Timeout(events file.Events) time.Duration {
	if events == file.Readable {
		return time.Duration(b.receiveTimeout.Load())
	}
	return time.Duration(b.sendTimeout.Load())
}

func (b *Base) timeout(o Option) *atomic.Int64 {
	switch o {
	case Option{unix.SOL_SOCKET, unix.SO_RCVTIMEO}:
		return &b.receiveTimeout
	case Option{unix.SOL_SOCKET, unix.SO_SNDTIMEO}:
		return &b.sendTimeout
	}
	return nil
}

// Option is the last resort of a family's own method.
func (b *Base) Option(o Option) ([]byte, error) {
	switch o {
	case Option{unix.SOL_SOCKET, unix.SO_DOMAIN}:
		return Ints(b.kind.Family), nil
	case Option{unix.SOL_SOCKET, unix.SO_TYPE}:
		return Ints(b.kind.Type), nil
	case Option{unix.SOL_SOCKET, unix.SO_PROTOCOL}:
		return Ints(b.kind.Protocol), nil
	}
	if t := b.timeout(o); t != nil {
		return Timeval(time.Duration(t.Load())), nil
	}
	return nil, unix.ENOPROTOOPT
}

// SetOption is the last resort of a family's own method.
func (b *Base) SetOption(o Option, value []byte) error {
	t := b.timeout(o)
	if t == nil {
		return unix.ENOPROTOOPT
	}
	if len(value) < 16 {
		return unix.EINVAL
	}
	seconds, micros := int64(native.Uint64(value)), native.Uint64(value[8:])
	switch {
	case micros >= 1e6:
		return unix.EDOM
	case seconds < 0:
		t.Store(1) // not to wait at all
	default:
		t.Store(min(seconds, 1<<32)*1e9 + int64(micros)*1e3)
	}
	return nil
}

var native = binary.LittleEndian

// Ints encodes C ints.
func Ints(values ...int) []byte {
	b := make([]byte, 0, 4*len(values))
	for _, v := range values {
		b = native.AppendUint32(b, uint32(v))
	}
	return b
}

// Int decodes the C int at the start of b.
func Int(b []byte) (int, error) {
	if len(b) < 4 {
		return 0, unix.EINVAL
	}
	return int(int32(native.Uint32(b))), nil
}

// Bool returns C's value for a truth.
func Bool(b bool) int {
	if b {
		return 1
	}
	return 0
}

// Errno returns the number of an error, or 0, as SO_ERROR does.
func Errno(err error) int {
	errno, _ := err.(unix.Errno)
	return int(errno)
}

// Timeval encodes a struct timeval.
func Timeval(d time.Duration) []byte {
	b := native.AppendUint64(nil, uint64(d/time.Second))
	return native.AppendUint64(b, uint64(d%time.Second/time.Microsecond))
}
