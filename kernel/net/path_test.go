//go:build linux

package net

import (
	"bytes"
	"slices"
	"testing"

	"github.com/yolk-go/yolk/kernel/net/socket"
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// narrow has a card's wire lose packets over an MTU, and answer as a router would.
func narrow(card *fakeCard, mtu, claimed int) {
	lose := func(frame []byte) bool {
		packet := frame[header.EthernetMinimumSize:]
		if len(packet) <= mtu {
			return false
		}
		reply := slices.Concat(frame[6:12], frame[:6], frame[12:14])
		if header.Ethernet(frame).Type() == header.IPv4ProtocolNumber {
			icmp := header.ICMPv4(append([]byte{byte(header.ICMPv4DstUnreachable), byte(header.ICMPv4FragmentationNeeded), 7: 0}, packet[:64]...))
			icmp.SetMTU(uint16(claimed))
			icmp.SetChecksum(^checksum.Checksum(icmp, 0))
			ip, old := header.IPv4(make([]byte, header.IPv4MinimumSize)), header.IPv4(packet)
			ip.Encode(&header.IPv4Fields{TotalLength: uint16(len(ip) + len(icmp)), TTL: 1, Protocol: unix.IPPROTO_ICMP, SrcAddr: old.DestinationAddress(), DstAddr: old.SourceAddress()})
			ip.SetChecksum(^ip.CalculateChecksum())
			if old.Flags()&header.IPv4FlagDontFragment == 0 {
				return false
			}
			card.in <- slices.Concat(reply, []byte(ip), []byte(icmp))
			return true
		}
		icmp := header.ICMPv6(append([]byte{byte(header.ICMPv6PacketTooBig), 7: 0}, packet[:100]...))
		ip, old := header.IPv6(make([]byte, header.IPv6MinimumSize)), header.IPv6(packet)
		ip.Encode(&header.IPv6Fields{PayloadLength: uint16(len(icmp)), HopLimit: 1, TransportProtocol: unix.IPPROTO_ICMPV6, SrcAddr: old.DestinationAddress(), DstAddr: old.SourceAddress()})
		icmp.SetMTU(uint32(claimed))
		icmp.SetChecksum(header.ICMPv6Checksum(header.ICMPv6ChecksumParams{Header: icmp, Src: ip.SourceAddress(), Dst: ip.DestinationAddress()}))
		card.in <- slices.Concat(reply, []byte(ip), []byte(icmp))
		return true
	}
	card.lose.Store(&lose)
}

func TestPathMTU(t *testing.T) {
	for _, c := range []struct {
		to              string
		mode, mtu       socket.Option
		claimed, learnt int
	}{
		{"192.0.2.2:80", ip4(unix.IP_MTU_DISCOVER), ip4(unix.IP_MTU), 1300, 1300},
		{"192.0.2.2:80", ip4(unix.IP_MTU_DISCOVER), ip4(unix.IP_MTU), 0, 552},
		{"[2001:db8::2]:80", ip6(unix.IPV6_MTU_DISCOVER), ip6(unix.IPV6_MTU), 1300, 1300},
		{"[2001:db8::2]:80", ip6(unix.IPV6_MTU_DISCOVER), ip6(unix.IPV6_MTU), 100, 1280},
	} {
		a, b, card, _ := twoMachines(t, 1<<12)
		narrow(card, 1300, c.claimed)
		stream, peer := connect(t, a, c.to, listen(t, b, c.to))
		want := noise(1 << 20)
		go func() {
			stream.h.Write(want)
			stream.Close()
		}()
		if got := peer.readAll(t); !bytes.Equal(got, want) {
			t.Errorf("%s: TCP carried %d of %d bytes", c.to, len(got), len(want))
		}

		a, b, card, _ = twoMachines(t, 1<<12)
		narrow(card, 1300, c.claimed)
		to := address(c.to)
		client, server := open(t, a, to.Family, unix.SOCK_DGRAM), open(t, b, to.Family, unix.SOCK_DGRAM)
		check(t, server.Bind(to))
		check(t, client.Connect(to))
		long := noise(1400)
		for _, step := range []struct {
			mode          int
			write, answer error // with neither, it arrives
		}{
			{unix.IP_PMTUDISC_WANT, nil, unix.EMSGSIZE},
			{unix.IP_PMTUDISC_WANT, nil, nil}, // in fragments
			{unix.IP_PMTUDISC_PROBE, nil, unix.EMSGSIZE},
			{unix.IP_PMTUDISC_DO, unix.EMSGSIZE, nil},
		} {
			check(t, client.SetOption(c.mode, socket.Ints(step.mode)))
			_, err := client.Write(long)
			got := make([]byte, len(long))
			switch {
			case err != step.write:
				t.Fatalf("%s in mode %d: write gives %v", c.to, step.mode, err)
			case step.answer != nil:
				if _, err := client.h.Read(got); err != step.answer {
					t.Fatalf("%s in mode %d: read gives %v", c.to, step.mode, err)
				}
			case err == nil:
				if _, err := server.h.Read(got); !bytes.Equal(got, long) {
					t.Fatalf("%s in mode %d: the datagram did not arrive: %v", c.to, step.mode, err)
				}
			}
		}
		if got, _ := client.Option(c.mtu); !bytes.Equal(got, socket.Ints(c.learnt)) {
			t.Errorf("%s: told of %d, the MTU is %v", c.to, c.claimed, got)
		}
	}
}
