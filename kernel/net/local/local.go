//go:build linux

// Package local is the AF_UNIX family: stream, datagram and sequenced-packet
// sockets, named by a file or in the abstract space.
//
// Sending appends to the receiver's inbox. gVisor has these sockets too, but
// only as a part of its whole kernel, and they are small enough to give to
// every program.
//
// One lock guards all sockets, since nearly every operation involves two. Open
// files in flight are released outside it, because they may be such sockets.
// A socket that is reachable only through its own inbox is never collected.
//
// This package is not part of Yolk's API, and may change in any release.
package local

import (
	"strconv"
	"sync"

	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/fs"
	"github.com/yolk-go/yolk/kernel/net/socket"
	"golang.org/x/sys/unix"
)

var (
	mu       sync.Mutex // before a file system's lock and a Queue's
	abstract map[string]*endpoint
	lastAuto int
)

// An endpoint is one socket. mu guards all but Base.
type endpoint struct {
	socket.Base
	name string
	peer *endpoint // stays set when the peer closes

	inbox  []packet
	queued int                    // the cost of the inbox
	parked map[*endpoint]struct{} // those that found the inbox or backlog full

	listening  bool
	backlog    []*endpoint
	maxBacklog int

	readShut, writeShut, closed bool
	err                         error // reported once
	options
}

func init() {
	socket.Register(unix.AF_UNIX, func(k socket.Kind) (socket.Socket, error) { return open(k) })
}

func open(k socket.Kind) (*endpoint, error) {
	if k.Protocol != 0 && k.Protocol != unix.AF_UNIX {
		return nil, unix.EPROTONOSUPPORT
	}
	switch k.Protocol = 0; k.Type {
	case unix.SOCK_RAW:
		k.Type = unix.SOCK_DGRAM
	case unix.SOCK_STREAM, unix.SOCK_DGRAM, unix.SOCK_SEQPACKET:
	default:
		return nil, unix.ESOCKTNOSUPPORT
	}
	e := &endpoint{options: options{sendBuffer: defaultBuffer, receiveBuffer: defaultBuffer}}
	e.Init(k)
	return e, nil
}

// Pair makes two sockets that are connected to each other.
func Pair(k socket.Kind) (one, other socket.Socket, err error) {
	if k.Family != unix.AF_UNIX {
		return nil, nil, unix.EOPNOTSUPP
	}
	a, err := open(k)
	if err != nil {
		return nil, nil, err
	}
	b, _ := open(k)
	a.peer, b.peer = b, a
	return a, b, nil
}

func (e *endpoint) datagram() bool { return e.Kind().Type == unix.SOCK_DGRAM }
func (e *endpoint) stream() bool   { return e.Kind().Type == unix.SOCK_STREAM }

func named(path string) socket.Address { return socket.Address{Family: unix.AF_UNIX, Path: path} }

func (e *endpoint) Bind(a socket.Address) error {
	mu.Lock()
	defer mu.Unlock()
	if a.Family != unix.AF_UNIX || e.name != "" || e.closed {
		return unix.EINVAL
	}
	name := a.Path
	for name == "" || a.Path == "" && abstract[name] != nil {
		lastAuto = (lastAuto + 1) % (1 << 20)
		name = "\x00" + strconv.FormatInt(int64(1<<20|lastAuto), 16)[1:] // five digits
	}
	switch {
	case name[0] != 0:
		if err := fs.Bind(name, e); err != nil {
			return err
		}
	case abstract[name] != nil:
		return unix.EADDRINUSE
	case abstract == nil:
		abstract = map[string]*endpoint{name: e}
	default:
		abstract[name] = e
	}
	e.name = name
	return nil
}

// find returns the socket at an address, if e may talk to it.
func (e *endpoint) find(a socket.Address) (*endpoint, error) {
	if a.Family != unix.AF_UNIX || a.Path == "" {
		return nil, unix.EINVAL
	}
	found := abstract[a.Path]
	if a.Path[0] != 0 {
		bound, err := fs.Endpoint(a.Path)
		if err != nil {
			return nil, err
		}
		found, _ = bound.(*endpoint)
	}
	switch {
	case found == nil || found.closed:
		return nil, unix.ECONNREFUSED
	case found.Kind() != e.Kind():
		return nil, unix.EPROTOTYPE
	case e.datagram() && found.peer != nil && found.peer != e:
		return nil, unix.EPERM
	}
	return found, nil
}

func (e *endpoint) Connect(a socket.Address) error {
	mu.Lock()
	defer mu.Unlock()
	if e.datagram() && a.Family == unix.AF_UNSPEC {
		e.peer = nil
		return nil
	}
	target, err := e.find(a)
	switch {
	case err != nil:
		return err
	case e.datagram():
		e.peer = target
		return nil
	case !target.listening || target.readShut:
		return unix.ECONNREFUSED
	case e.peer != nil:
		return unix.EISCONN
	case e.listening || e.closed:
		return unix.EINVAL
	case len(target.backlog) > target.maxBacklog:
		return target.park(e)
	}
	e.peer, _ = open(e.Kind())
	e.peer.name, e.peer.peer, e.peer.passCredentials = target.name, e, target.passCredentials
	target.backlog = append(target.backlog, e.peer)
	target.Queue().Notify(file.Readable)
	return nil
}

// park has sender told when e has room, and returns EAGAIN.
func (e *endpoint) park(sender *endpoint) error {
	if e.parked == nil {
		e.parked = map[*endpoint]struct{}{}
	}
	e.parked[sender] = struct{}{}
	return unix.EAGAIN
}

func (e *endpoint) unpark() {
	for sender := range e.parked {
		sender.Queue().Notify(file.Writable)
	}
	clear(e.parked)
}

func (e *endpoint) Listen(backlog int) error {
	mu.Lock()
	defer mu.Unlock()
	if e.datagram() {
		return unix.EOPNOTSUPP
	}
	if e.name == "" || e.peer != nil {
		return unix.EINVAL
	}
	e.listening, e.maxBacklog = true, backlog
	e.unpark()
	return nil
}

func (e *endpoint) Accept() (socket.Socket, socket.Address, error) {
	mu.Lock()
	defer mu.Unlock()
	switch {
	case e.datagram():
		return nil, socket.Address{}, unix.EOPNOTSUPP
	case len(e.backlog) > 0:
		conn := e.backlog[0]
		e.backlog[0], e.backlog = nil, e.backlog[1:]
		e.unpark()
		return conn, named(conn.peer.name), nil
	case !e.listening || e.readShut:
		return nil, socket.Address{}, unix.EINVAL
	}
	return nil, socket.Address{}, unix.EAGAIN
}

func (e *endpoint) Shutdown(read, write bool) error {
	mu.Lock()
	defer mu.Unlock()
	e.shutdown(read, write)
	return nil
}

func (e *endpoint) shutdown(read, write bool) {
	e.shut(read, write)
	if e.peer != nil && !e.datagram() {
		e.peer.shut(write, read)
	}
}

func (e *endpoint) shut(read, write bool) {
	e.readShut, e.writeShut = e.readShut || read, e.writeShut || write
	e.unpark()
	e.Queue().Notify(e.ready())
}

func (e *endpoint) Close() error {
	mu.Lock()
	inbox, backlog := e.inbox, e.backlog
	e.inbox, e.backlog, e.queued, e.closed = nil, nil, 0, true
	if abstract[e.name] == e {
		delete(abstract, e.name)
	}
	if e.peer != nil && !e.datagram() && len(inbox) > 0 {
		e.peer.err = unix.ECONNRESET
	}
	for _, conn := range backlog {
		conn.peer.err = unix.ECONNRESET
	}
	e.shutdown(true, true)
	mu.Unlock()

	for _, p := range inbox {
		socket.Release(p.rights)
	}
	for _, conn := range backlog {
		conn.Close()
	}
	return nil
}

func (e *endpoint) LocalAddress() (socket.Address, error) {
	mu.Lock()
	defer mu.Unlock()
	return named(e.name), nil
}

func (e *endpoint) RemoteAddress() (socket.Address, error) {
	mu.Lock()
	defer mu.Unlock()
	if e.peer == nil {
		return socket.Address{}, unix.ENOTCONN
	}
	return named(e.peer.name), nil
}

func (e *endpoint) Ready() file.Events {
	mu.Lock()
	defer mu.Unlock()
	return e.ready()
}

func (e *endpoint) ready() (events file.Events) {
	if len(e.inbox) > 0 || len(e.backlog) > 0 {
		events |= file.Readable
	}
	if e.readShut {
		events |= file.Readable | file.PeerClosed
	}
	if e.readShut && e.writeShut || e.peer == nil && !e.listening && !e.datagram() {
		events |= file.HungUp
	}
	if e.err != nil {
		events |= file.Failed
	}
	if e.peer != nil && !e.writeShut && e.peer.queued >= e.sendBuffer {
		e.peer.park(e)
	} else if !e.listening {
		events |= file.Writable
	}
	return events
}
