//go:build linux

package net

import (
	"runtime"
	"sync"
	"testing"

	"github.com/yolk-go/yolk/kernel/net/socket"
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip"
)

func liveHeap() int {
	var m runtime.MemStats
	runtime.GC()
	runtime.GC() // which empties the pools
	runtime.ReadMemStats(&m)
	return int(m.HeapAlloc)
}

// A byte at a time is the dearest way to fill a queue. The budget must know what
// that costs, and get it back.
func TestShortWritesAreCounted(t *testing.T) {
	for name, fill := range map[string]func(*network) []conn{
		"stream": func(n *network) []conn {
			l := listen(t, n, "127.0.0.1:80")
			client, server := connect(t, n, "127.0.0.1:80", l)
			check(t, client.SetOption(inTCP(unix.TCP_NODELAY), socket.Ints(1)))
			for err := error(nil); err == nil; runtime.Gosched() {
				_, err = client.Write([]byte{0})
			}
			return []conn{l, server, client}
		},
		"empty datagrams": func(n *network) []conn {
			client, server := open(t, n, unix.AF_INET, unix.SOCK_DGRAM), open(t, n, unix.AF_INET, unix.SOCK_DGRAM)
			check(t, server.Bind(address("127.0.0.1:9")))
			for range 20000 {
				client.Send(nil, socket.Message{Address: address("127.0.0.1:9")})
			}
			return []conn{server, client}
		},
	} {
		const slack = 256 << 10
		n := startWith(t, 16<<20, nil)
		budget, before := n.patched().Budget(), liveHeap()
		sockets := fill(n)
		if grown := liveHeap() - before; grown > budget.Used()+slack || budget.Used() > budget.Size() {
			t.Errorf("%s: the heap grew by %d bytes, and %d of %d are counted", name, grown, budget.Used(), budget.Size())
		}
		for _, s := range sockets {
			s.Close()
		}
		await(t, "the budget to be whole", func() bool { return budget.Used() == 0 })
	}
}

// The program closes connections whose peers never read, as one with a time-out does.
func TestStalledOrphansAreDropped(t *testing.T) {
	cardA, cardB := newWire(1 << 12)
	a, b := start(t, cardA, "192.0.2.1/24"), startWith(t, 4<<20, []*fakeCard{cardB}, "192.0.2.2/24")
	quicken(b, true)
	l, budget := listen(t, b, "0.0.0.0:80"), b.patched().Budget()
	small := tcpip.TCPReceiveBufferSizeRangeOption{Min: minBuffer, Default: minBuffer, Max: minBuffer}
	a.setTCP(&small)
	for range 150 { // which together would take twice the budget
		_, server := connect(t, a, "192.0.2.2:80", l)
		for err := error(nil); err == nil; {
			_, err = server.Write(make([]byte, 64<<10))
		}
		if server.Close(); budget.Used() > budget.Size() {
			t.Fatalf("%d bytes of %d are in use", budget.Used(), budget.Size())
		}
	}
	await(t, "memory to be no longer short", func() bool { return !budget.Short() })
}

// A crowd connects while memory is free, and then sends. Whoever is refused what it was
// offered backs off, and once accepted keeps the program waiting for up to two minutes.
func TestBacklogKeepsWhatItOffers(t *testing.T) {
	const peers = 100 // whose first flights would take the whole budget
	cardA, cardB := newWire(1 << 12)
	a, b := start(t, cardA, "192.0.2.1/24"), startWith(t, 32<<20, []*fakeCard{cardB}, "192.0.2.2/24")
	check(t, listen(t, b, "0.0.0.0:80").Listen(2*peers))
	var mu sync.Mutex
	awaited := map[uint16]uint32{} // by port, the ACK of all that was sent
	senders := map[uint16]bool{}
	watch := func(frame []byte) bool {
		mu.Lock()
		defer mu.Unlock()
		switch s := tcpOf(frame); {
		case s == nil:
		case len(s.Payload()) > 1: // a probe has one byte
			senders[s.SourcePort()] = true
			awaited[s.SourcePort()] = s.SequenceNumber() + uint32(len(s.Payload()))
		case s.SourcePort() == 80 && s.AckNumber() == awaited[s.DestinationPort()]:
			delete(awaited, s.DestinationPort())
		}
		return false
	}
	cardA.lose.Store(&watch)
	cardB.lose.Store(&watch)

	var clients []conn
	for range peers {
		clients = append(clients, open(t, a, unix.AF_INET, unix.SOCK_STREAM))
		clients[len(clients)-1].Connect(address("192.0.2.2:80"))
	}
	await(t, "the handshakes", func() bool { return b.stack.Stats().TCP.PassiveConnectionOpenings.Value() == peers })
	for _, c := range clients {
		_, err := c.h.Write(make([]byte, 28<<10))
		check(t, err)
	}
	await(t, "all that was sent to be acknowledged", func() bool {
		mu.Lock()
		defer mu.Unlock()
		return len(senders) == peers && len(awaited) == 0
	})
}
