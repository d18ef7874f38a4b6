//go:build linux

package net

import (
	"bytes"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/yolk-go/yolk/kernel/net/socket"
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// A leaser is the DHCP server 192.0.2.2.
type leaser struct {
	conn
	answered map[string]bool
}

// answer answers the next message that is not a repeat.
func (server leaser) answer(t *testing.T, kind dhcpv4.MessageType, host byte, more ...dhcpv4.Modifier) {
	t.Helper()
	buf := make([]byte, 1500)
	for {
		n, err := server.h.Read(buf)
		check(t, err)
		request, err := dhcpv4.FromBytes(buf[:n])
		check(t, err)
		key := request.MessageType().String() + request.TransactionID.String()
		if server.answered[key] {
			continue
		}
		server.answered[key] = true
		reply, _ := dhcpv4.NewReplyFromRequest(request, append(more, dhcpv4.WithMessageType(kind), dhcpv4.WithYourIP(net.IPv4(192, 0, 2, host)),
			dhcpv4.WithOption(dhcpv4.OptServerIdentifier(net.IPv4(192, 0, 2, 2))))...)
		_, err = server.Send(reply.ToBytes(), socket.Message{Address: address("255.255.255.255:68")})
		check(t, err)
		return
	}
}

func dhcpServer(t *testing.T, n *network) leaser {
	s := open(t, n, unix.AF_INET, unix.SOCK_DGRAM)
	check(t, s.SetOption(sock(unix.SO_BROADCAST), socket.Ints(1)))
	check(t, s.SetOption(sock(unix.SO_BINDTODEVICE), []byte("eth0")))
	check(t, s.Bind(address("0.0.0.0:67")))
	return leaser{s, map[string]bool{}}
}

// migrate has the card ask for announcements, and wakes its poller.
func (c *fakeCard) migrate() {
	c.moved.Store(true)
	c.in <- []byte{0}
}

func TestLeaseIsFollowed(t *testing.T) {
	cardA, cardB := newWire(1 << 12)
	a, b := start(t, cardA), start(t, cardB, "192.0.2.2/24")
	server, l := dhcpServer(t, b), listen(t, b, "0.0.0.0:80")
	var longest atomic.Int32
	measure := func(frame []byte) bool {
		longest.Store(max(longest.Load(), int32(len(frame)-header.EthernetMinimumSize)))
		return false
	}
	cardA.lose.Store(&measure)
	withMTU := func(mtu uint16) dhcpv4.Modifier {
		return dhcpv4.WithGeneric(dhcpv4.OptionInterfaceMTU, []byte{byte(mtu >> 8), byte(mtu)})
	}
	carries := func(client, peer conn, mtu int32) {
		t.Helper()
		longest.Store(0)
		client.h.Write(make([]byte, 10000))
		for got := 0; got < 10000; {
			n, err := peer.h.Read(make([]byte, 10000))
			check(t, err)
			got += n
		}
		if got := longest.Load(); got > mtu || got < mtu-header.TCPOptionsMaximumSize {
			t.Errorf("the longest packet has %d bytes, and the MTU is %d", got, mtu)
		}
	}
	has := func(host byte) func() bool {
		want := netip.PrefixFrom(netip.AddrFrom4([4]byte{192, 0, 2, host}), 24)
		return func() bool {
			all := slices.DeleteFunc(a.addressesOf(eth0), func(p netip.Prefix) bool { return p.Addr().Is6() })
			return slices.Equal(all, []netip.Prefix{want}) && bytes.Contains(a.procRoute(), []byte("eth0"))
		}
	}

	a.startCards()
	server.answer(t, dhcpv4.MessageTypeOffer, 9)
	server.answer(t, dhcpv4.MessageTypeAck, 9, withMTU(1460), dhcpv4.WithDNS(net.IPv4(192, 0, 2, 53)),
		dhcpv4.WithOption(dhcpv4.OptHostName("leased")), dhcpv4.WithDomainSearchList("a.test", "b.test"))
	if name, conf := a.leasedName(true), string(a.resolvConf()); name != "leased" || conf != "nameserver 192.0.2.53\nsearch a.test b.test\n" {
		t.Errorf("the name is %q, and resolv.conf %q", name, conf)
	}
	client, peer := connect(t, a, "192.0.2.2:80", l)
	carries(client, peer, 1460)

	cardA.migrate()
	server.answer(t, dhcpv4.MessageTypeAck, 9, withMTU(1300), dhcpv4.WithOption(dhcpv4.OptHostName("two\nlines")))
	await(t, "the new MTU", func() bool { return a.all()[0].link.MTU() == 1300 })
	if carries(client, peer, 1300); a.leasedName(true) != "" {
		t.Errorf("the name is %q", a.leasedName(true))
	}

	// A server may change the address by giving another, or by refusing the old one.
	cardA.migrate()
	server.answer(t, dhcpv4.MessageTypeAck, 10)
	await(t, "the second address", has(10))
	cardA.migrate()
	server.answer(t, dhcpv4.MessageTypeNak, 0)
	server.answer(t, dhcpv4.MessageTypeOffer, 11)
	server.answer(t, dhcpv4.MessageTypeAck, 11)
	await(t, "the third address", has(11))
	client, peer = connect(t, a, "192.0.2.2:80", l)
	carries(client, peer, 1500)
	if from, _ := peer.RemoteAddress(); from.IP[3] != 11 {
		t.Errorf("a new connection comes from %v", from.IP[:4])
	}
}

func TestMigrationIsAnnounced(t *testing.T) {
	a, b, card, _ := twoMachines(t, 256)
	l := listen(t, a, "[::]:80")
	for _, to := range []string{"192.0.2.1:80", "[2001:db8::1]:80"} {
		connect(t, b, to, l)
	}
	var arp, advertisements atomic.Int32
	watch := func(frame []byte) bool {
		switch packet := frame[header.EthernetMinimumSize:]; header.Ethernet(frame).Type() {
		case header.ARPProtocolNumber:
			if p := header.ARP(packet); bytes.Equal(p.ProtocolAddressSender(), p.ProtocolAddressTarget()) {
				arp.Add(1)
			}
		case header.IPv6ProtocolNumber:
			ip := header.IPv6(packet)
			if icmp := header.ICMPv6(ip.Payload()); ip.TransportProtocol() == header.ICMPv6ProtocolNumber && icmp.Type() == header.ICMPv6NeighborAdvert &&
				icmp.Checksum() == header.ICMPv6Checksum(header.ICMPv6ChecksumParams{Header: icmp, Src: ip.SourceAddress(), Dst: header.IPv6AllNodesMulticastAddress}) {
				advertisements.Add(1)
			}
		}
		return false
	}
	card.lose.Store(&watch)
	card.migrate()
	await(t, "the three addresses", func() bool { return arp.Load() == 1 && advertisements.Load() == 2 })
}

func TestEachCardIsAnInterface(t *testing.T) {
	first, firstPeer := newWire(256)
	second, secondPeer := newWire(256)
	n := startWith(t, 256<<20, []*fakeCard{first, second}, "eth1:198.51.100.1/24,198.51.100.2", "192.0.2.1/24,192.0.2.2")
	l := listen(t, n, "0.0.0.0:80")
	connect(t, start(t, firstPeer, "192.0.2.2/24"), "192.0.2.1:80", l)
	other := start(t, secondPeer, "198.51.100.2/24")
	connect(t, other, "198.51.100.1:80", l)
	connect(t, n, "198.51.100.2:80", listen(t, other, "0.0.0.0:80"))

	s := open(t, n, unix.AF_INET, unix.SOCK_DGRAM)
	check(t, s.Connect(address("203.0.113.1:9")))
	if own, _ := s.LocalAddress(); own.IP[0] != 192 {
		t.Errorf("the default route leaves from %v, and not from the first card", own.IP[:4])
	}
	if err := s.SetOption(sock(unix.SO_BINDTODEVICE), []byte("eth2")); err != unix.ENODEV {
		t.Errorf("binding to a card that is not there: %v", err)
	}
	for content, want := range map[string]string{
		string(n.procDev()):   "  eth1: ",
		string(n.procRoute()): "eth1\t00000000\t026433C6\t0003\t0\t0\t1\t00000000",
		string(n.procSockets(header.TCPProtocolNumber, header.IPv4ProtocolNumber)): " 00000000:0050 00000000:0000 0A ",
		string(n.procSockets(header.UDPProtocolNumber, header.IPv4ProtocolNumber)): " 017100CB:0009 01 ",
		string(n.procSockstat()): "TCP: inuse 4 tw 0 mem ",
	} {
		if !strings.Contains(content, want) {
			t.Errorf("no %q in:\n%s", want, content)
		}
	}
}
