//go:build linux

package net

import (
	"bytes"
	"context"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/yolk-go/yolk/drivers/virtio"
	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/net/link"
	"github.com/yolk-go/yolk/kernel/net/socket"
	"golang.org/x/sys/unix"
)

// A fakeCard is one end of a wire, with a ring that can fill.
type fakeCard struct {
	in, out chan []byte
	next    []byte // taken by Wait
	moved   atomic.Bool
	// carry, if it is set, takes each frame in place of the wire.
	carry atomic.Pointer[func(frame []byte)]
	// lose, if it is set, sees each frame and says whether the wire loses it.
	lose atomic.Pointer[func(frame []byte) bool]
}

func newWire(ring int) (a, b *fakeCard) {
	there, back := make(chan []byte, ring), make(chan []byte, ring)
	return &fakeCard{in: back, out: there}, &fakeCard{in: there, out: back}
}

func (*fakeCard) LinkUp() bool    { return true }
func (c *fakeCard) Moved() bool   { return c.moved.Swap(false) }
func (*fakeCard) Flush()          {}
func (c *fakeCard) Sending() bool { return len(c.out) > 0 }

func (c *fakeCard) Wait(context.Context) error {
	c.next = <-c.in
	return nil
}

func (c *fakeCard) Receive(limit int, deliver func(virtio.NetHeader, [][]byte)) (n int, err error) {
	for ; n < limit && (c.next != nil || len(c.in) > 0); n++ {
		if c.next == nil {
			c.next = <-c.in
		}
		deliver(virtio.NetHeader{}, [][]byte{c.next})
		c.next = nil
	}
	return n, nil
}

func (c *fakeCard) Send(ctx context.Context, _ virtio.NetHeader, parts [][]byte) error {
	if ctx.Err() != nil && len(c.out) == cap(c.out) {
		return ctx.Err()
	}
	frame := bytes.Join(parts, nil)
	if carry := c.carry.Load(); carry != nil {
		(*carry)(frame)
	} else if lose := c.lose.Load(); lose == nil || !(*lose)(frame) {
		c.out <- frame
	}
	return nil
}

// start makes a network whose card has the given values of the boot option.
func start(t testing.TB, card *fakeCard, options ...string) *network {
	return startWith(t, 256<<20, []*fakeCard{card}, options...)
}

func startWith(t testing.TB, memory int, cards []*fakeCard, options ...string) *network {
	s, err := parseSettings(options)
	check(t, err)
	find := func() (openers []func() (*link.Card, error)) {
		for _, card := range cards {
			openers = append(openers, func() (*link.Card, error) {
				return &link.Card{Carrier: card, Pairs: []link.Queues{card}, MTU: 1500, MaxMTU: 9000}, nil
			})
		}
		return openers
	}
	return newNetwork(hardware{find, s, memory, func(string) {}})
}

// A conn is a socket in blocking mode.
type conn struct {
	socket.Socket
	h *file.Handle
}

const testTimeout = time.Minute

func newConn(s socket.Socket) conn {
	s.SetOption(sock(unix.SO_RCVTIMEO), socket.Timeval(testTimeout))
	s.SetOption(sock(unix.SO_SNDTIMEO), socket.Timeval(testTimeout))
	return conn{s, file.NewHandle(s, unix.O_RDWR)}
}

func address(s string) socket.Address {
	ap := netip.MustParseAddrPort(s)
	a := socket.Address{Family: unix.AF_INET6, Port: ap.Port()}
	if copy(a.IP[:], ap.Addr().AsSlice()) == 4 {
		a.Family = unix.AF_INET
	}
	return a
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, n *network, family, kind int) conn {
	s, err := n.openInet(socket.Kind{Family: family, Type: kind})
	check(t, err)
	return newConn(s)
}

func listen(t testing.TB, n *network, at string) conn {
	l := open(t, n, address(at).Family, unix.SOCK_STREAM)
	check(t, l.Bind(address(at)))
	check(t, l.Listen(16))
	return l
}

// connect returns both ends of a new connection from n to the listener.
func connect(t testing.TB, n *network, to string, l conn) (client, server conn) {
	t.Helper()
	client = open(t, n, address(to).Family, unix.SOCK_STREAM)
	check(t, client.h.Await(file.Writable, testTimeout, func() error {
		if err := client.Connect(address(to)); err != unix.EINPROGRESS && err != unix.EALREADY {
			return err
		}
		return unix.EAGAIN
	}))
	return client, accept(t, l)
}

func accept(t testing.TB, l conn) (server conn) {
	t.Helper()
	check(t, l.h.Await(file.Readable, testTimeout, func() error {
		s, _, err := l.Accept()
		if err == nil {
			server = newConn(s)
		}
		return err
	}))
	return server
}

func (c conn) readAll(t testing.TB) (all []byte) {
	t.Helper()
	for buf := make([]byte, 32<<10); ; {
		n, err := c.h.Read(buf)
		if check(t, err); n == 0 {
			return all
		}
		all = append(all, buf[:n]...)
	}
}
