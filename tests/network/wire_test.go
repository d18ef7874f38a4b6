//go:build linux

package network

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
	"github.com/yolk-go/yolk/tests/network/pattern"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
)

// await waits until done reports true.
func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(harness.Timeout / 2); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting for", what)
		}
	}
}

func TestRoughWire(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		t.Parallel() // much of it is waiting for retransmissions
		p := newPeer(t)
		g := p.boot(t, arch, qemu.Config{Args: []string{"serve"}, CPUs: 2})
		g.Await("ready")
		c := newClient(guestIP+":80", p.dial)

		t.Run("fragments", func(t *testing.T) {
			addr := fullAddress(guestIP + ":7")
			conn, err := gonet.DialUDP(p.stack, nil, &addr, header.IPv4ProtocolNumber)
			check(t, err)
			defer conn.Close()
			check(t, echo(conn, strings.Repeat("a long datagram", 1000)))
		})
		t.Run("ring indexes wrap", func(t *testing.T) {
			for p.received.Load() <= 200_000 {
				c.download(t, 32<<20)
			}
			for p.sent.Load() <= 200_000 {
				c.upload(t, 32<<20)
			}
		})
		t.Run("full transmit ring", func(t *testing.T) {
			const size = 16 << 20
			body := c.do(t, "GET", fmt.Sprint("/data/", size), nil)
			var head bytes.Buffer
			io.CopyN(&head, body, size/4) // which opens the windows beyond the ring's size
			p.deaf.Lock()
			time.AfterFunc(500*time.Millisecond, p.deaf.Unlock)
			check(t, pattern.Check(io.MultiReader(&head, body), size))
		})
		t.Run("stalled reader", func(t *testing.T) {
			const size = 16 << 20
			stalled := c.do(t, "GET", fmt.Sprint("/data/", size), nil)
			time.Sleep(500 * time.Millisecond)
			c.download(t, 1<<20)
			check(t, pattern.Check(stalled, size))
		})
		t.Run("link down and up", func(t *testing.T) {
			const size = 4 << 20
			c.CloseIdleConnections() // a new one is still sending when the link goes
			body := c.do(t, "GET", fmt.Sprint("/data/", size), nil)
			for _, state := range []string{"off", "on"} {
				if out, err := g.Monitor(t.Context(), "set_link net0 "+state); err != nil || strings.TrimSpace(out) != "" {
					t.Fatal(out, err)
				}
				time.Sleep(250 * time.Millisecond)
			}
			check(t, pattern.Check(body, size))
		})
		t.Run("loss and reordering", func(t *testing.T) {
			p.lossy.Store(true)
			defer p.lossy.Store(false)
			c.download(t, 512<<10)
			c.upload(t, 512<<10)
		})
		t.Run("malformed frames", func(t *testing.T) {
			c.CloseIdleConnections() // the samples are of these, and might by chance be valid
			p.mu.Lock()
			samples := slices.Clone(p.samples)
			p.mu.Unlock()
			random := rand.New(rand.NewPCG(3, 4))
			for range 10_000 {
				p.send(mangle(random, samples[random.IntN(len(samples))]))
			}
		})
		c.download(t, 1<<20)
		c.upload(t, 1<<20)
		if text := g.Stderr(); text != "" {
			t.Errorf("the guest said:\n%s", text)
		}
	})
}

// mangle damages the headers of a frame, and cuts it short or pads it.
func mangle(random *rand.Rand, frame []byte) []byte {
	const afterAddresses, headers = 12, 80
	frame = slices.Clone(frame)
	if header.Ethernet(frame).Type() == header.ARPProtocolNumber {
		// A whole one could move the peer's address, as ARP is meant to.
		return frame[:1+random.IntN(len(frame)-1)]
	}
	for range 1 + random.IntN(3) {
		frame[afterAddresses+random.IntN(min(len(frame), headers)-afterAddresses)] = byte(random.Uint32())
	}
	switch ip := header.IPv4(frame[header.EthernetMinimumSize:]); random.IntN(8) {
	case 0:
		return frame[:1+random.IntN(len(frame))]
	case 1:
		return append(frame, make([]byte, random.IntN(9000))...)
	case 2: // into IPv6
		frame[afterAddresses], frame[afterAddresses+1], ip[0] = 0x86, 0xdd, 0x60
	default: // so that the damage gets past IP
		if int(ip.HeaderLength()) <= len(ip) {
			ip.SetChecksum(0)
			ip.SetChecksum(^ip.CalculateChecksum())
		}
	}
	return frame
}

func TestDelayedAcks(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		p := newPeer(t)
		p.boot(t, arch, qemu.Config{Args: []string{"serve"}}).Await("ready")
		conn, err := p.dial(t.Context(), "tcp", guestIP+":7")
		check(t, err)
		defer conn.Close()
		const requests = 200
		before := p.received.Load()
		for range requests {
			check(t, echo(conn, "a reply carries the ACK"))
		}
		if frames := p.received.Load() - before; frames > requests*3/2 {
			t.Errorf("%d replies took %d frames", requests, frames)
		}

		// Half a request gets no reply, so its ACK has to leave alone. The peer is
		// told not to send it again, which would be answered at once.
		patient := tcpip.TCPMinRTOOption(2 * time.Minute)
		if err := p.stack.SetTransportProtocolOption(tcp.ProtocolNumber, &patient); err != nil {
			t.Fatal(err)
		}
		conn, err = p.dial(t.Context(), "tcp", guestIP+":80")
		check(t, err)
		defer conn.Close()
		io.WriteString(conn, "GET /data/1 HTTP/1.1\r\nHost: guest\r\n\r\n") // the peer sets its time-out by this
		_, err = http.ReadResponse(bufio.NewReader(conn), nil)
		check(t, err)
		before = p.received.Load()
		io.WriteString(conn, "GET /")
		await(t, "the ACK", func() bool { return p.received.Load() > before })
	})
}

// The soak test has the full numbers.
func TestManyConnections(t *testing.T) { testManyConnections(t, 2000, 1000) }

func testManyConnections(t *testing.T, short, open int) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		p := newPeer(t)
		p.boot(t, arch, qemu.Config{Args: []string{"serve"}, Memory: 512 << 20}).Await("ready")
		c := newClient(guestIP+":80", p.dial)
		heap := func() int {
			n, _ := strconv.Atoi(c.get(t, "/heap"))
			return n
		}

		// The guest closes first, and so is the side that has TIME-WAIT.
		baseline := heap()
		inParallel(t, short, func(int) error {
			conn, err := p.dial(t.Context(), "tcp", guestIP+":80")
			if err != nil {
				return err
			}
			defer conn.Close()
			io.WriteString(conn, "GET /data/10 HTTP/1.0\r\n\r\n")
			if reply, err := io.ReadAll(conn); !bytes.HasPrefix(reply, []byte("HTTP/1.0 200")) {
				return fmt.Errorf("got %q, %v", reply, err)
			}
			return nil
		})
		const slack = 3 << 20 // mostly for those in TIME-WAIT
		after := heap()
		if t.Logf("%d short connections took memory from %d to %d bytes", short, baseline, after); after > baseline+slack {
			t.Fail()
		}

		conns := make([]net.Conn, open)
		inParallel(t, len(conns), func(i int) (err error) {
			conns[i], err = p.dial(t.Context(), "tcp", guestIP+":7")
			return err
		})
		inParallel(t, len(conns), func(i int) error { return echo(conns[i], strconv.Itoa(i)) })
		t.Logf("%d bytes for each open connection", (heap()-after)/len(conns))
	})
}

func inParallel(t *testing.T, count int, each func(i int) error) {
	t.Helper()
	const workers = 32
	var wg sync.WaitGroup
	for w := range workers {
		wg.Go(func() {
			for i := w; i < count && !t.Failed(); i += workers {
				if err := each(i); err != nil {
					t.Errorf("number %d: %v", i, err)
				}
			}
		})
	}
	if wg.Wait(); t.Failed() {
		t.FailNow()
	}
}

func TestWrittenDataOutlivesProgram(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		const size = 2 << 20
		p := newPeer(t)
		l := p.listen(t, "9")
		g := p.boot(t, arch, qemu.Config{Args: []string{"farewell", peerIP + ":9", strconv.Itoa(size)}})
		conn, err := l.Accept()
		check(t, err)
		conn.SetDeadline(time.Now().Add(harness.Timeout / 2))
		check(t, pattern.Check(conn, size))
		if r := g.Wait(); r.Status != 0 {
			t.Error(r)
		}
	})
}
