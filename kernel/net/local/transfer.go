//go:build linux

package local

import (
	"bytes"

	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/net/socket"
	"golang.org/x/sys/unix"
)

// A packet is the data of one Send.
type packet struct {
	data   []byte
	from   string
	rights []*file.Handle
}

// packetCost is charged for each packet, so that empty ones fill an inbox too.
const packetCost = 128

// credentials are those of the only process: its pid, uid and gid.
var credentials = socket.Control{
	Option: socket.Option{Level: unix.SOL_SOCKET, Name: unix.SCM_CREDENTIALS},
	Data:   []byte{0: 1, 11: 0},
}

func (e *endpoint) Write(p []byte) (int, error) { return e.Send(p, socket.Message{}) }

func (e *endpoint) Send(p []byte, m socket.Message) (int, error) {
	for _, c := range m.Control {
		if c.Level == unix.SOL_SOCKET && (c.Option != credentials.Option || !bytes.Equal(c.Data, credentials.Data)) {
			return 0, unix.EINVAL
		}
	}
	n, err := e.enqueue(p, m)
	if err == nil && n == 0 && e.stream() {
		socket.Release(m.Rights) // no byte carries them
	}
	return n, err
}

func (e *endpoint) enqueue(p []byte, m socket.Message) (int, error) {
	mu.Lock()
	defer mu.Unlock()
	to, err := e.destination(m.Address)
	switch {
	case err != nil:
		return 0, err
	case e.writeShut || to.readShut:
		return 0, unix.EPIPE
	case e.stream() && len(p) == 0:
		return 0, nil
	case !e.stream() && len(p) > e.sendBuffer:
		return 0, unix.EMSGSIZE
	case to.queued >= e.sendBuffer:
		return 0, to.park(e)
	case e.stream():
		p = p[:min(len(p), e.sendBuffer-to.queued)]
	}
	to.inbox = append(to.inbox, packet{bytes.Clone(p), e.name, m.Rights})
	to.queued += len(p) + packetCost
	to.Queue().Notify(file.Readable)
	return len(p), nil
}

func (e *endpoint) destination(a socket.Address) (*endpoint, error) {
	switch addressed := a.Family != unix.AF_UNSPEC; {
	case addressed && e.datagram():
		return e.find(a)
	case addressed && e.stream() && e.peer != nil:
		return nil, unix.EISCONN
	case addressed && e.stream():
		return nil, unix.EOPNOTSUPP
	case e.peer == nil:
		return nil, unix.ENOTCONN
	case e.datagram() && e.peer.closed:
		e.peer = nil
		return nil, unix.ECONNREFUSED
	case e.datagram() && e.peer.peer != nil && e.peer.peer != e:
		return nil, unix.EPERM
	}
	return e.peer, nil
}

func (e *endpoint) Read(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	n, m, err := e.Receive(p, false)
	socket.Release(m.Rights)
	return min(n, len(p)), err
}

func (e *endpoint) Receive(p []byte, peek bool) (n int, m socket.Message, err error) {
	mu.Lock()
	defer mu.Unlock()
	if len(e.inbox) == 0 {
		return 0, m, e.whyEmpty()
	}
	if from := e.inbox[0].from; from != "" {
		m.Address = named(from)
	}
	if e.passCredentials {
		m.Control = []socket.Control{credentials}
	}
	// A stream's packets run together, up to one that carries rights.
	for next, more := 0, true; more; {
		packet := &e.inbox[next]
		count := copy(p[n:], packet.data)
		if !e.stream() {
			count = len(packet.data)
		}
		n += count
		m.Rights = packet.rights
		if peek {
			next++
			for _, h := range m.Rights {
				h.Hold()
			}
		} else {
			e.consume(count)
		}
		more = e.stream() && n < len(p) && m.Rights == nil && next < len(e.inbox)
	}
	e.unpark()
	return n, m, nil
}

// consume takes the rights and count bytes from the first packet.
func (e *endpoint) consume(count int) {
	first := &e.inbox[0]
	first.data, first.rights = first.data[count:], nil
	if e.queued -= count; len(first.data) == 0 {
		*first = packet{}
		e.inbox = e.inbox[1:]
		e.queued -= packetCost
	}
}

// whyEmpty returns the result of reading an empty inbox: nil at the end of input.
func (e *endpoint) whyEmpty() error {
	switch {
	case e.err != nil:
		return e.takeError()
	case e.peer == nil && e.stream():
		return unix.EINVAL
	case e.peer == nil && !e.datagram():
		return unix.ENOTCONN
	case e.readShut:
		return nil
	}
	return unix.EAGAIN
}

func (e *endpoint) takeError() (err error) {
	err, e.err = e.err, nil
	return err
}

// Control answers FIONREAD.
func (e *endpoint) Control(request uint, arg []byte) error {
	if request != unix.TIOCINQ {
		return unix.ENOTTY
	}
	mu.Lock()
	defer mu.Unlock()
	n := e.queued - len(e.inbox)*packetCost
	if e.datagram() && len(e.inbox) > 0 {
		n = len(e.inbox[0].data)
	}
	copy(arg, socket.Ints(n))
	return nil
}
