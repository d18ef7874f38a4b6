//go:build linux

package net

import (
	"fmt"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// So many connections are half open that it looks like a flood, and the machine is too
// busy to come to their ACKs before their timers.
func TestAnsweredHandshakesOutliveAFlood(t *testing.T) {
	t.Parallel()
	const peers, dropAge = 40, 7 * time.Second
	cardA, cardB := newWire(1 << 12)
	a, b := start(t, cardA, "192.0.2.1/24"), start(t, cardB, "192.0.2.2/24")
	l := listen(t, b, "0.0.0.0:80")
	check(t, l.Listen(4*peers))
	acks := make(chan []byte, peers)
	hold := func(frame []byte) bool {
		if s := tcpOf(frame); s == nil || s.Flags() != header.TCPFlagAck {
			return false
		}
		select {
		case acks <- frame:
		default:
		}
		return true
	}
	cardA.lose.Store(&hold)
	for range peers {
		open(t, a, unix.AF_INET, unix.SOCK_STREAM).Connect(address("192.0.2.2:80"))
	}
	await(t, "the ACKs", func() bool { return len(acks) == peers })
	b.stack.Pause()
	cardA.lose.Store(nil)
	for range peers {
		cardA.out <- <-acks
	}
	time.Sleep(dropAge + time.Second)
	b.stack.Resume()

	stats := b.stack.Stats().TCP
	await(t, "the handshakes to end", func() bool {
		return stats.PassiveConnectionOpenings.Value() == peers || stats.ResetsSent.Value() > 0
	})
	if resets := stats.ResetsSent.Value(); resets > 0 {
		t.Errorf("%d resets were sent", resets)
	}
}

// intercept takes a card's TCP segments off the wire, and returns them one at a time.
func intercept(t *testing.T, card *fakeCard) (next func() []byte) {
	frames := make(chan []byte, 1<<10)
	take := func(frame []byte) bool {
		if tcpOf(frame) != nil {
			frames <- frame
		}
		return tcpOf(frame) != nil
	}
	card.lose.Store(&take)
	return func() []byte {
		t.Helper()
		await(t, "a segment", func() bool { return len(frames) > 0 })
		return <-frames
	}
}

// until returns the first frame from next whose segment has just these flags.
func until(flags header.TCPFlags, next func() []byte) []byte {
	for {
		if frame := next(); tcpOf(frame).Flags() == flags {
			return frame
		}
	}
}

const (
	synAck = header.TCPFlagSyn | header.TCPFlagAck
	pushed = header.TCPFlagPsh | header.TCPFlagAck
)

func TestRepeatedSYNIsOfferedNoMore(t *testing.T) {
	t.Parallel()
	cardA, cardB := newWire(1 << 12)
	a, b := start(t, cardA, "192.0.2.1/24"), start(t, cardB, "192.0.2.2/24")
	listen(t, b, "0.0.0.0:80")
	fromA, fromB := intercept(t, cardA), intercept(t, cardB)
	open(t, a, unix.AF_INET, unix.SOCK_STREAM).Connect(address("192.0.2.2:80"))
	syn := fromA()
	cardA.out <- syn
	answer := tcpOf(until(synAck, fromB))
	cardA.out <- syn
	scale := header.ParseSynOptions(answer.Options(), true).WS
	if window := int(tcpOf(until(header.TCPFlagAck, fromB)).WindowSize()) << scale; window > int(answer.WindowSize()) {
		t.Errorf("the window grew from %d to %d", answer.WindowSize(), window)
	}
}

// The first SYN gets a cookie, and the peer takes it. The answer to its copy is a cookie
// too, or finds room. The peer's first segments may be lost, so that the next one, which
// it sends on seeing that answer, begins after its data.
func TestCookieAndRepeatedSYN(t *testing.T) {
	for _, c := range []struct {
		backlog int
		lost    bool
	}{{0, false}, {0, true}, {10, false}, {10, true}} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			t.Parallel()
			cardA, cardB := newWire(1 << 12)
			a, b := start(t, cardA, "192.0.2.1/24"), start(t, cardB, "192.0.2.2/24")
			l := listen(t, b, "0.0.0.0:80")
			check(t, l.Listen(0))
			fromA, fromB := intercept(t, cardA), intercept(t, cardB)
			client := open(t, a, unix.AF_INET, unix.SOCK_STREAM)
			client.Connect(address("192.0.2.2:80"))
			syn := fromA()
			cardA.out <- syn
			cookie := until(synAck, fromB)
			if scale := header.ParseSynOptions(tcpOf(cookie).Options(), true).WS; scale >= 0 {
				t.Fatal("the first answer is no cookie: it has a scale of", scale)
			}
			check(t, l.Listen(c.backlog))
			cardA.out <- syn
			second := until(synAck, fromB)
			cardB.out <- cookie
			ack := until(header.TCPFlagAck, fromA)
			_, err := client.h.Write([]byte("a request"))
			check(t, err)
			if until(pushed, fromA); c.lost {
				cardB.out <- second
				ack = until(header.TCPFlagAck, fromA)
			}
			cardA.out <- ack
			cardA.lose.Store(nil)

			server := accept(t, l)
			_, err = server.h.Read(make([]byte, 100))
			check(t, err)
			_, err = server.h.Write([]byte("a reply"))
			check(t, err)
			if window := tcpOf(until(pushed, fromB)).WindowSize(); window < 16<<10 {
				t.Errorf("the peer, which does not scale it, is offered a window of %d", window)
			}
			if resets := b.stack.Stats().TCP.ResetsSent.Value(); resets > 0 {
				t.Errorf("%d resets were sent", resets)
			}
		})
	}
}

// RFC 6528: a connection's number follows the clock, from a start that tells nothing
// of another port's or another machine's.
func TestInitialSequenceNumbers(t *testing.T) {
	t.Parallel()
	const tick = 64 * time.Nanosecond
	machine := func() (number func(port int) uint32) {
		a, b, card, _ := twoMachines(t, 256)
		listen(t, b, "0.0.0.0:80") // which starts its card
		next := intercept(t, card)
		return func(port int) uint32 {
			s := open(t, a, unix.AF_INET, unix.SOCK_STREAM)
			defer s.Socket.(*inet).ep.Abort()
			check(t, s.Bind(address("192.0.2.1:1000")))
			if err := s.Connect(address(fmt.Sprint("192.0.2.2:", port))); err != unix.EINPROGRESS {
				t.Fatal(err)
			}
			for {
				if syn := tcpOf(until(header.TCPFlagSyn, next)); int(syn.DestinationPort()) == port {
					return syn.SequenceNumber()
				}
			}
		}
	}
	// follows may hold by chance, but not for every port.
	const ports = 8
	follows := func(first, second func(port int) uint32) (count int) {
		for port := 10; port < 10*(ports+1); port += 10 {
			began := time.Now()
			before := first(port)
			if gap := second(port) - before; gap > 0 && time.Duration(gap)*tick <= time.Since(began) {
				count++
			}
		}
		return count
	}
	one, other := machine(), machine()
	if n := follows(one, one); n != ports {
		t.Errorf("only %d of %d numbers follow the last of the same connection", n, ports)
	}
	if follows(one, func(port int) uint32 { return one(port + 1) }) == ports {
		t.Error("numbers follow those of the neighbouring port")
	}
	if follows(one, other) == ports {
		t.Error("numbers follow those of another machine")
	}
}
