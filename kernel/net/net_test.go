//go:build linux

package net

import (
	"bytes"
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/net/socket"
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// twoMachines returns a client's and a server's network, and their cards.
func twoMachines(t testing.TB, ring int) (a, b *network, cardA, cardB *fakeCard) {
	cardA, cardB = newWire(ring)
	return start(t, cardA, "192.0.2.1/24", "2001:db8::1/64"), start(t, cardB, "192.0.2.2/24", "2001:db8::2/64"), cardA, cardB
}

func noise(n int) []byte {
	b := make([]byte, n)
	rand.NewChaCha8([32]byte{}).Read(b)
	return b
}

func TestTransfer(t *testing.T) {
	for name, c := range map[string]struct {
		to     string
		ring   int
		damage float64
	}{
		"IPv4":      {"192.0.2.2:80", 256, 0},
		"IPv6":      {"[2001:db8::2]:80", 256, 0},
		"full ring": {"192.0.2.2:80", 2, 0},
		"damage":    {"192.0.2.2:80", 256, 0.01},
	} {
		t.Run(name, func(t *testing.T) {
			a, b, cardA, _ := twoMachines(t, c.ring)
			client, server := connect(t, a, c.to, listen(t, b, c.to))
			random := rand.New(rand.NewPCG(1, 2))
			damage := func(frame []byte) bool {
				if random.Float64() < c.damage {
					frame[random.IntN(len(frame))] ^= 1 << random.IntN(8)
				}
				return false
			}
			cardA.lose.Store(&damage)
			want := noise(2 << 20)
			go func() {
				for rest, size := want, 1; len(rest) > 0; size = size*7%100003 + 1 { // odd sizes, for the checksums
					n, _ := client.h.Write(rest[:min(size, len(rest))])
					rest = rest[n:]
				}
				client.Close()
			}()
			if got := server.readAll(t); !bytes.Equal(got, want) {
				t.Errorf("got %d bytes that differ from the %d sent", len(got), len(want))
			}
		})
	}
}

func TestDrainSendsWhatWasWritten(t *testing.T) {
	a, b, card, _ := twoMachines(t, 256)
	client, server := connect(t, a, "192.0.2.2:80", listen(t, b, "0.0.0.0:80"))
	want := noise(100 << 10)
	client.h.Write(want)
	a.drain()
	off := func([]byte) bool { return true }
	card.lose.Store(&off)
	if got := server.readAll(t); !bytes.Equal(got, want) {
		t.Errorf("got %d of %d bytes", len(got), len(want))
	}
}

func TestDialWaitsForDHCP(t *testing.T) {
	cardA, cardB := newWire(256)
	a, b := start(t, cardA), start(t, cardB, "192.0.2.2/24")
	l := listen(t, b, "0.0.0.0:80")

	// No server answers yet, and loopback works.
	connect(t, a, "127.0.0.1:80", listen(t, a, "0.0.0.0:80"))
	early := open(t, a, unix.AF_INET, unix.SOCK_STREAM)
	if err := early.Connect(address("192.0.2.2:80")); err != unix.EINPROGRESS || early.Ready() != 0 {
		t.Fatalf("connect: %v, with events %#x", err, early.Ready())
	}

	server := dhcpServer(t, b)
	server.answer(t, dhcpv4.MessageTypeOffer, 9)
	server.answer(t, dhcpv4.MessageTypeAck, 9)

	check(t, l.h.Await(file.Readable, testTimeout, func() error {
		_, peer, err := l.Accept()
		if peer.Port = 0; err == nil && peer != address("192.0.2.9:0") {
			t.Errorf("the connection came from %v", peer.IP[:4])
		}
		return err
	}))
}

func TestGroupsAreListed(t *testing.T) {
	n, _, _, _ := twoMachines(t, 256)
	s := open(t, n, unix.AF_INET6, unix.SOCK_DGRAM)
	group := address("[ff02::fb]:0").IP
	check(t, s.SetOption(ip6(unix.IPV6_JOIN_GROUP), append(group[:], socket.Ints(int(eth0))...)))
	check(t, s.SetOption(ip4(unix.IP_ADD_MEMBERSHIP), []byte{224, 0, 0, 251, 192, 0, 2, 1}))
	for _, joined := range []bool{true, false} {
		ipv4, ipv6 := string(n.procIGMP()), string(n.procIGMP6())
		if strings.Contains(ipv4, "FB0000E0") != joined || strings.Contains(ipv6, "ff0200000000000000000000000000fb") != joined {
			t.Errorf("with the socket open = %v:\n%s%s", joined, ipv4, ipv6)
		}
		s.Socket.(*inet).ep.Close()
	}
}

func TestSettings(t *testing.T) {
	for value, want := range map[string]string{
		"10.0.0.5/24,10.0.0.1,1.1.1.1,2001:db8::53": "",
		"10.0.0.5/24,,10.0.0.53":                    "",
		"2001:db8::5/64,fe80::1":                    "",
		"":                                          `"" is not an address with a prefix length`,
		"10.0.0.5":                                  `"10.0.0.5" is not an address with a prefix length`,
		"eth1:dhcp":                                 "",
		"eth1:2001:db8::5/64":                       "",
		"wlan0:dhcp":                                `"wlan0:dhcp" is not an address`,
		"127.0.0.2/8":                               "cannot have the address",
		"10.0.0.5/24,router":                        `"router" is not an address`,
		"10.0.0.5/24,fe80::1":                       "another IP version",
	} {
		if _, err := parseSettings([]string{value}); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", value, err, want)
		}
	}
}

func FuzzSettings(f *testing.F) {
	f.Add("10.0.0.5/24,10.0.0.1,1.1.1.1")
	f.Add("2001:db8::5/64,fe80::1")
	f.Fuzz(func(t *testing.T, value string) {
		s, _ := parseSettings([]string{value})
		for _, lease := range s.of(eth0).static {
			for _, r := range routesOf(lease) {
				if route := toRoute(eth0, r); route.Destination.ID().Len() != toTCPIP(lease.Address.Addr()).Len() {
					t.Errorf("%q gives the route %v", value, route)
				}
			}
		}
	})
}

func FuzzNetlink(f *testing.F) {
	n, _, _, _ := twoMachines(f, 256)
	f.Add([]byte{17, 0, 0, 0, unix.RTM_GETADDR, 0, 1, 3, 1, 0, 0, 0, 0, 0, 0, 0, unix.AF_INET, 0, 0, 0})
	f.Add([]byte{16, 0, 0, 0, unix.RTM_GETLINK, 0, 1, 3, 1, 0, 0, 0, 0, 0, 0, 0})
	f.Fuzz(func(t *testing.T, request []byte) {
		s, _ := n.openNetlink(socket.Kind{Family: unix.AF_NETLINK, Type: unix.SOCK_RAW})
		s.Write(request)
		for buf := make([]byte, 4096); s.Ready()&file.Readable != 0; {
			size, _ := s.Read(buf)
			if messages, err := syscall.ParseNetlinkMessage(buf[:size]); err != nil || len(messages) != 1 {
				t.Fatalf("the reply %x has %d messages: %v", buf[:size], len(messages), err)
			}
		}
	})
}

// FuzzOptions passes any bytes as an option's value and as a control message.
func FuzzOptions(f *testing.F) {
	n, _, _, _ := twoMachines(f, 256)
	n.await(&n.ipv4Ready)
	f.Add(true, unix.SOL_TCP, unix.TCP_CONGESTION, []byte("cubic"))
	f.Add(false, unix.SOL_IP, unix.IP_ADD_MEMBERSHIP, []byte{224, 0, 0, 251, 0, 0, 0, 0, 1, 0, 0, 0})
	f.Add(false, unix.SOL_IPV6, unix.IPV6_PKTINFO, make([]byte, 20))
	f.Fuzz(func(t *testing.T, stream bool, level, name int, value []byte) {
		kind := unix.SOCK_DGRAM
		if stream {
			kind = unix.SOCK_STREAM
		}
		s, o := open(t, n, unix.AF_INET6, kind), socket.Option{Level: level, Name: name}
		defer s.Close()
		before, _ := s.Option(o)
		err := s.SetOption(o, value)
		if after, _ := s.Option(o); err != nil && !bytes.Equal(before, after) {
			t.Errorf("a refused value changed %v from %v to %v", o, before, after)
		}
		s.Send(nil, socket.Message{Address: address("[::1]:9"), Control: []socket.Control{{Option: o, Data: value}}})
	})
}

// FuzzFrames sends a machine any two frames, and then uses a connection to it.
func FuzzFrames(f *testing.F) {
	a, b, card, _ := twoMachines(f, 256)
	var frames [][]byte
	record := func(frame []byte) bool {
		frames = append(frames, bytes.Clone(frame))
		return false
	}
	card.lose.Store(&record)
	l := listen(f, b, "[::]:80")
	for _, to := range []string{"192.0.2.2:80", "[2001:db8::2]:80"} {
		client, server := connect(f, a, to, l)
		client.h.Write(noise(4000))
		client.Close()
		server.readAll(f)
	}
	card.lose.Store(nil)
	a.all()[0].link.Sending() // orders the recording before what follows
	for i := 1; i < len(frames); i++ {
		f.Add(frames[i-1], frames[i])
	}
	client, server := connect(f, b, "127.0.0.1:80", l)
	f.Fuzz(func(t *testing.T, first, second []byte) {
		for _, frame := range [][]byte{first, second} {
			frame = append([]byte{}, frame...)
			if copy(frame, b.all()[0].link.LinkAddress()); len(frame) >= header.EthernetMinimumSize+header.IPv4MinimumSize && frame[14] == 0x45 {
				ip := header.IPv4(frame[header.EthernetMinimumSize:])
				ip.SetChecksum(0)
				ip.SetChecksum(^ip.CalculateChecksum())
			}
			card.out <- frame
		}
		for card.Sending() {
			time.Sleep(time.Microsecond)
		}
		client.h.Write([]byte{1})
		_, err := server.h.Read(make([]byte, 1))
		check(t, err)
	})
}
