//go:build linux

package net

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/yolk-go/yolk/kernel/net/socket"
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

func awaitClosed(t *testing.T, networks ...*network) {
	t.Helper()
	for _, n := range networks {
		await(t, "all connections to close", func() bool { return n.stack.Stats().TCP.CurrentConnected.Value() == 0 })
	}
}

// closeInTurn leaves the first in TIME-WAIT.
func closeInTurn(t *testing.T, first, second conn) {
	first.Close()
	second.readAll(t)
	second.Close()
}

func TestLastAckIsSentAgain(t *testing.T) {
	for _, to := range []string{"192.0.2.2:80", "[2001:db8::2]:80"} {
		for _, listening := range []bool{true, false} {
			t.Run(fmt.Sprint(to, listening), func(t *testing.T) {
				t.Parallel()
				a, b, _, cardB := twoMachines(t, 256)
				quicken(a, true)
				l := listen(t, b, "[::]:80")
				client, server := connect(t, a, to, l)
				if !listening {
					l.Close()
				}
				server.Close()
				client.readAll(t)
				const losses = 3
				var sent atomic.Int32
				lose := func([]byte) bool { return sent.Add(1) <= losses }
				cardB.lose.Store(&lose)
				check(t, client.Shutdown(false, true))
				awaitClosed(t, a, b)
				if resets := b.stack.Stats().TCP.ResetsSent.Value(); resets > 0 || sent.Load() <= losses || b.timeWaits() != 1 {
					t.Errorf("%d frames and %d resets were sent, and %d connections wait", sent.Load(), resets, b.timeWaits())
				}
				if failure, _ := client.Option(sock(unix.SO_ERROR)); !slices.Equal(failure, socket.Ints(0)) {
					t.Errorf("the client has error %v", failure)
				}
			})
		}
	}
}

// altered returns a copy of a frame whose TCP segment has been changed.
func altered(frame []byte, change func(header.TCP)) []byte {
	frame = slices.Clone(frame)
	segment := tcpOf(frame)
	before := checksum.Checksum(segment, 0)
	change(segment)
	segment.SetChecksum(^checksum.Combine(^segment.Checksum(), checksum.Combine(^before, checksum.Checksum(segment, 0))))
	return frame
}

func TestSYNInTimeWait(t *testing.T) {
	laterStamp := func(s header.TCP) {
		stamp := slices.Index(s.Options(), header.TCPOptionTS)
		s.Options()[stamp+2] += 0x10
	}
	for name, c := range map[string]struct {
		change func(header.TCP)
		opens  bool
	}{
		"an old copy":             {func(header.TCP) {}, false},
		"a later sequence number": {func(s header.TCP) { s.SetSequenceNumber(s.SequenceNumber() + 1000) }, true},
		"a later timestamp":       {laterStamp, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a, b, cardA, cardB := twoMachines(t, 256)
			var first atomic.Pointer[[]byte]
			note := func(frame []byte) bool {
				if tcpOf(frame) != nil {
					first.CompareAndSwap(nil, &frame)
				}
				return false
			}
			cardA.lose.Store(&note)
			client, server := connect(t, a, "192.0.2.2:80", listen(t, b, "0.0.0.0:80"))
			closeInTurn(t, server, client)
			awaitClosed(t, a, b)

			syn, fromB := altered(*first.Load(), c.change), intercept(t, cardB)
			cardA.out <- syn
			if !c.opens {
				ack := fromB()
				if flags := tcpOf(ack).Flags(); flags != header.TCPFlagAck || b.timeWaits() != 1 {
					t.Fatalf("the answer has flags %v, and %d connections wait", flags, b.timeWaits())
				}
				cardB.out <- ack
				await(t, "the peer's reset to end the wait", func() bool { return b.timeWaits() == 0 })
				cardA.out <- syn
			}
			if flags := tcpOf(fromB()).Flags(); flags != synAck || b.timeWaits() != 0 {
				t.Errorf("the answer has flags %v, and %d connections wait", flags, b.timeWaits())
			}
		})
	}
}

func TestPortsInTimeWait(t *testing.T) {
	const firstPort, ports = 40000, 20
	a, b, _, _ := twoMachines(t, 256)
	a.stack.SetPortRange(firstPort, firstPort+ports-1)
	l := listen(t, b, "0.0.0.0:80")
	for range ports {
		client, server := connect(t, a, "192.0.2.2:80", l)
		closeInTurn(t, client, server)
		awaitClosed(t, a, b)
	}
	if a.timeWaits() != ports {
		t.Errorf("%d connections used %d ports", ports, a.timeWaits())
	}
	client := open(t, a, unix.AF_INET, unix.SOCK_STREAM)
	if err := client.Connect(address("192.0.2.2:80")); err != unix.EADDRNOTAVAIL {
		t.Errorf("with no port left, connect returned %v", err)
	}
	other, _ := connect(t, a, "192.0.2.2:81", listen(t, b, "0.0.0.0:81"))
	check(t, other.SetOption(sock(unix.SO_LINGER), socket.Ints(1, 0)))
	other.Close()

	client = open(t, a, unix.AF_INET, unix.SOCK_STREAM)
	check(t, client.Bind(address(fmt.Sprint("192.0.2.1:", firstPort))))
	client.Connect(address("192.0.2.2:80"))
	if accept(t, l); a.timeWaits() != ports-1 {
		t.Errorf("%d connections wait, though one's port was bound and used", a.timeWaits())
	}
}

func TestTimeWaitIsBounded(t *testing.T) {
	const memory, most = 32 << 20, 512
	n := startWith(t, memory, nil)
	l := listen(t, n, "127.0.0.1:80")
	for range 3 * most {
		client, server := connect(t, n, "127.0.0.1:80", l)
		closeInTurn(t, client, server)
	}
	awaitClosed(t, n)
	waits, listed := n.timeWaits(), strings.Count(string(n.procSockets(header.TCPProtocolNumber, header.IPv4ProtocolNumber)), " 06 ")
	if waits < most/2 || waits > most || listed != waits || !strings.Contains(string(n.procSockstat()), fmt.Sprintf("inuse 1 tw %d ", waits)) {
		t.Errorf("%d connections wait, and %d are listed:\n%s", waits, listed, n.procSockstat())
	}
}

func TestTimeWaitEnds(t *testing.T) {
	a, b, _, _ := twoMachines(t, 256)
	brief := tcpip.TCPTimeWaitTimeoutOption(50 * time.Millisecond)
	a.setTCP(&brief)
	a.stack.SetPortRange(40000, 40000)
	l := listen(t, b, "0.0.0.0:80")
	for range 2 {
		client, server := connect(t, a, "192.0.2.2:80", l)
		closeInTurn(t, client, server)
		awaitClosed(t, a, b)
		await(t, "the wait to end", func() bool { return a.timeWaits() == 0 })
	}
}

// As on Linux, the socket is closed while the connection waits.
func TestOpenSocketInTimeWait(t *testing.T) {
	a, b, _, _ := twoMachines(t, 256)
	client, server := connect(t, a, "192.0.2.2:80", listen(t, b, "0.0.0.0:80"))
	check(t, client.Shutdown(false, true))
	server.readAll(t)
	server.h.Write([]byte("a reply"))
	server.Close()
	awaitClosed(t, a, b)
	info, _ := client.Option(inTCP(unix.TCP_INFO))
	if _, err := client.RemoteAddress(); err != unix.ENOTCONN || info[0] != unix.BPF_TCP_CLOSE || a.timeWaits() != 1 {
		t.Errorf("getpeername returned %v in state %d, and %d connections wait", err, info[0], a.timeWaits())
	}
	if got := string(client.readAll(t)); got != "a reply" {
		t.Errorf("got %q", got)
	}
}

func TestNoKeepAliveInTimeWait(t *testing.T) {
	t.Parallel()
	cardA, cardB := newWire(1 << 12)
	a, b := start(t, cardA, "192.0.2.1/24"), start(t, cardB, "192.0.2.2/24")
	client, server := connect(t, a, "192.0.2.2:80", listen(t, b, "0.0.0.0:80"))
	check(t, server.SetOption(inTCP(unix.TCP_KEEPIDLE), socket.Ints(1)))
	check(t, server.SetOption(sock(unix.SO_KEEPALIVE), socket.Ints(1)))
	closeInTurn(t, server, client)
	awaitClosed(t, a)

	var probes atomic.Int32
	count := func(frame []byte) bool {
		if tcpOf(frame) != nil {
			probes.Add(1)
		}
		return false
	}
	cardB.lose.Store(&count)
	time.Sleep(2 * time.Second)
	if probes.Load() > 0 {
		t.Errorf("%d segments were sent in TIME-WAIT", probes.Load())
	}
}
