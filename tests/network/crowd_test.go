//go:build linux

package network

import (
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"regexp"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/faulty"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// number returns the number that follows a word in what the guest serves at a path.
func (c *client) number(t *testing.T, path, after string) int {
	t.Helper()
	text := c.get(t, path)
	match := regexp.MustCompile(after + `(\d+)`).FindStringSubmatch(text)
	if match == nil {
		t.Fatalf("%s has no number after %q:\n%s", path, after, text)
	}
	n, _ := strconv.Atoi(match[1])
	return n
}

// held returns the bytes of the guest's budget that are in use.
func (c *client) held(t *testing.T) int {
	t.Helper()
	return c.number(t, "/file/proc/net/sockstat", "mem ") << 12
}

// The soak test has ten times the crowd.
func TestCrowd(t *testing.T) {
	inNamespace(t, func(t *testing.T, image string) { testCrowd(t, image, 64<<20, 1) })
}

// testCrowd piles up peers that hold memory, and has a good client served after each kind.
func testCrowd(t *testing.T, image string, memory int64, scale int) {
	w, g := bootOnWire(t, qemu.Config{Image: image, Memory: memory})
	good := newClient(guestIP+":80", nil)
	serves := func(during string) {
		t.Helper()
		began := time.Now()
		for range 5 {
			good.CloseIdleConnections()
			good.download(t, 100<<10)
			good.upload(t, 100<<10)
		}
		held := good.held(t)
		if t.Logf("%s: served in %v; the network holds %d KiB", during, time.Since(began), held>>10); held > int(memory/4) {
			t.Error("that is more than its budget")
		}
	}
	serves("at first")

	var mu sync.Mutex
	var crowd []net.Conn
	join := func(count int, port, request string, silent bool) {
		inParallel(t, count, func(int) error {
			conn, err := net.Dial("tcp", guestIP+port)
			if err != nil {
				return err
			}
			mu.Lock()
			crowd = append(crowd, conn)
			mu.Unlock()
			if silent {
				err = fallSilent(conn)
			}
			if io.WriteString(conn, request); request != "" && !silent {
				_, err = conn.Read(make([]byte, 1))
			}
			return err
		})
	}
	const download = "GET /data/100000000 HTTP/1.0\r\n\r\n"
	join(220*scale, ":80", download, false)
	serves("with clients that do not read")
	join(30*scale, ":80", download, true)
	serves("and clients that do not answer")

	join(100, ":81", "", false) // all that this port serves at once
	var waiting sync.WaitGroup
	var served atomic.Int32
	limited := newClient(guestIP+":81", nil)
	limited.Transport.(*http.Transport).DisableKeepAlives = true
	for range 550 * scale {
		waiting.Go(func() {
			switch err := limited.transfer("PUT", 60<<10); {
			case err == nil:
				served.Add(1)
			case scale == 1 || !errors.As(err, new(*net.OpError)): // so many may wait longer than Linux tries
				t.Error("from the backlog:", err)
			}
		})
	}
	await(t, "the backlog to fill", func() bool { return good.held(t) > int(memory/8) })
	serves("and a backlog with data")

	stop := flood(t, w)
	await(t, "SYN cookies", func() bool { return good.number(t, "/file/proc/net/netstat", "TcpExt: ") > 1000*scale })
	serves("and floods")
	t.Logf("the floods had %d frames", stop())

	for _, conn := range crowd {
		conn.(*net.TCPConn).SetLinger(0)
		conn.Close()
	}
	waiting.Wait()
	t.Logf("%d of %d from the backlog were served", served.Load(), 550*scale)
	await(t, "the memory to come back", func() bool { return good.held(t) < int(memory/16) })
	serves("afterwards")
	good.download(t, 8<<20)
	if text := g.Stderr(); text != "" {
		t.Errorf("the guest said:\n%s", text)
	}
}

// flood gives the guest SYNs, first fragments and empty datagrams from addresses
// that nothing has, both on its link and behind its router. Each burst waits until
// the guest has taken the last one from its card. At a fixed rate a slow host's tap
// would overflow, and drop the good client's frames before the guest saw them.
func flood(t *testing.T, w *faulty.Wire) (stop func() (frames int)) {
	const burst, most = 10, 1 << 20
	echo, err := net.Dial("udp", guestIP+":7")
	check(t, err)
	catchUp := func(mark byte) {
		echo.SetDeadline(time.Now().Add(time.Second / 4)) // the wire may lose it
		reply := []byte{^mark}
		for _, err := echo.Write([]byte{mark}); err == nil && reply[0] != mark; {
			_, err = echo.Read(reply)
		}
	}
	var stopped atomic.Bool
	count := make(chan int)
	go func() {
		defer echo.Close()
		random, sent := rand.New(rand.NewPCG(5, 6)), 0
		for ; !stopped.Load() && sent < most; sent++ {
			from := [4]byte{198, 51, 100, byte(random.Uint32())}
			if sent%8 == 0 {
				from = [4]byte{192, 0, 2, byte(100 + random.IntN(100))}
			}
			w.Inject(floodFrame(sent%5, tcpip.AddrFrom4(from), uint16(1+random.IntN(65535))))
			if sent%burst == 0 {
				pause := time.After(10 * time.Millisecond)
				catchUp(byte(sent / burst))
				<-pause
			}
		}
		count <- sent
	}()
	return func() int {
		stopped.Store(true)
		return <-count
	}
}

func floodFrame(kind int, from tcpip.Address, port uint16) []byte {
	ip := header.IPv4Fields{TTL: 64, ID: port, SrcAddr: from, DstAddr: fullAddress(guestIP + ":0").Addr, Protocol: uint8(header.UDPProtocolNumber)}
	var payload []byte
	switch kind {
	case 0:
		payload, ip.Flags = make([]byte, 1400), header.IPv4FlagMoreFragments
	case 1:
		payload = make([]byte, header.UDPMinimumSize)
		header.UDP(payload).Encode(&header.UDPFields{SrcPort: port, DstPort: 9, Length: header.UDPMinimumSize})
	default:
		payload, ip.Protocol = make([]byte, header.TCPMinimumSize), uint8(header.TCPProtocolNumber)
		syn := header.TCP(payload)
		syn.Encode(&header.TCPFields{SrcPort: port, DstPort: 80, DataOffset: header.TCPMinimumSize, Flags: header.TCPFlagSyn, WindowSize: 1000})
		syn.SetChecksum(^checksum.Checksum(syn, header.PseudoHeaderChecksum(header.TCPProtocolNumber, from, ip.DstAddr, header.TCPMinimumSize)))
	}
	ip.TotalLength = uint16(header.IPv4MinimumSize + len(payload))
	frame := append(make([]byte, header.EthernetMinimumSize+header.IPv4MinimumSize), payload...)
	header.Ethernet(frame).Encode(&header.EthernetFields{SrcAddr: "\x02\x00\x00\x00\x00\x09", DstAddr: header.EthernetBroadcastAddress, Type: header.IPv4ProtocolNumber})
	packet := header.IPv4(frame[header.EthernetMinimumSize:])
	packet.Encode(&ip)
	packet.SetChecksum(^packet.CalculateChecksum())
	return frame
}
