//go:build linux

package net

import (
	"bytes"
	"net/netip"
	"testing"

	"github.com/yolk-go/yolk/kernel/net/socket"
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// bareSegment returns a frame for port 81 of n, whose checksums are right.
func bareSegment(n *network, from, to string, flags header.TCPFlags) []byte {
	frame := make([]byte, header.EthernetMinimumSize+header.IPv4MinimumSize+header.TCPMinimumSize)
	header.Ethernet(frame).Encode(&header.EthernetFields{DstAddr: n.all()[0].link.LinkAddress(), Type: header.IPv4ProtocolNumber})
	ip := header.IPv4(frame[header.EthernetMinimumSize:])
	ip.Encode(&header.IPv4Fields{
		TotalLength: uint16(len(ip)), TTL: 1, Protocol: unix.IPPROTO_TCP,
		SrcAddr: toTCPIP(netip.MustParseAddr(from)), DstAddr: toTCPIP(netip.MustParseAddr(to)),
	})
	ip.SetChecksum(^ip.CalculateChecksum())
	tcp := header.TCP(ip.Payload())
	tcp.Encode(&header.TCPFields{SrcPort: 9, DstPort: 81, DataOffset: header.TCPMinimumSize, Flags: flags})
	pseudo := header.PseudoHeaderChecksum(header.TCPProtocolNumber, ip.SourceAddress(), ip.DestinationAddress(), uint16(len(tcp)))
	tcp.SetChecksum(^checksum.Checksum(tcp, pseudo))
	return frame
}

func TestShortcutAdmitsOnlyWhatIPWould(t *testing.T) {
	a, b, card, _ := twoMachines(t, 256)
	client, server := connect(t, a, "192.0.2.2:80", listen(t, b, "0.0.0.0:80"))
	// resets returns how many TCP sends for a frame: one, if the segment reaches it.
	resets := func(frame []byte) uint64 {
		stats := b.stack.Stats().TCP
		sent := func() uint64 { return stats.ResetsSent.Value() + stats.SegmentSendErrors.Value() }
		before := sent()
		card.out <- frame
		client.h.Write([]byte{1}) // which follows that frame
		_, err := server.h.Read(make([]byte, 1))
		check(t, err)
		return sent() - before
	}
	for _, flags := range []header.TCPFlags{header.TCPFlagAck, header.TCPFlagSyn} {
		for _, c := range []struct {
			from, to string
			want     uint64
		}{
			{"192.0.2.1", "192.0.2.2", 1},
			{"192.0.2.1", "192.0.2.3", 0},
			{"192.0.2.2", "192.0.2.2", 0},
			{"192.0.2.255", "192.0.2.2", 0},
			{"127.0.0.1", "192.0.2.2", 0},
			{"127.0.0.1", "127.0.0.1", 0},
			{"224.0.0.1", "192.0.2.2", 0},
		} {
			if got := resets(bareSegment(b, c.from, c.to, flags)); got != c.want {
				t.Errorf("%v from %s to %s: %d resets, want %d", flags, c.from, c.to, got, c.want)
			}
		}
		good := bareSegment(b, "192.0.2.1", "192.0.2.2", flags)
		for at := header.EthernetMinimumSize; at < len(good); at++ {
			damaged := bytes.Clone(good)
			if damaged[at] ^= 1; resets(damaged) != 0 {
				t.Errorf("%v reached TCP with byte %d damaged", flags, at)
			}
		}
	}
}

func TestShortcutDropsPadding(t *testing.T) {
	a, b, card, _ := twoMachines(t, 256)
	pad := func(frame []byte) { card.out <- append(frame, 1, 2, 3, 4, 5, 6) }
	card.carry.Store(&pad)
	client, server := connect(t, a, "192.0.2.2:80", listen(t, b, "0.0.0.0:80"))
	client.h.Write([]byte("all"))
	client.Close()
	if got := server.readAll(t); string(got) != "all" {
		t.Errorf("got %q", got)
	}
}

func TestRawSocketSeesTCP(t *testing.T) {
	a, b, _, _ := twoMachines(t, 256)
	client, _ := connect(t, a, "192.0.2.2:80", listen(t, b, "0.0.0.0:80"))
	s, err := b.openInet(socket.Kind{Family: unix.AF_INET, Type: unix.SOCK_RAW, Protocol: unix.IPPROTO_TCP})
	check(t, err)
	raw, want := newConn(s), []byte("by way of IP")
	client.h.Write(want)
	packet := make([]byte, 100)
	n, err := raw.h.Read(packet)
	if !bytes.HasSuffix(packet[:n], want) {
		t.Errorf("got %q, %v", packet[:n], err)
	}
}

func TestShortcutKeepsOptionsAndCounts(t *testing.T) {
	const hops, class = 7, 0x28
	for _, c := range []struct {
		to          string
		hops, class socket.Option
		read        func(packet []byte) (hops, class uint8)
	}{
		{"192.0.2.2:80", ip4(unix.IP_TTL), ip4(unix.IP_TOS), func(p []byte) (uint8, uint8) {
			class, _ := header.IPv4(p).TOS()
			return header.IPv4(p).TTL(), class
		}},
		{"[2001:db8::2]:80", ip6(unix.IPV6_UNICAST_HOPS), ip6(unix.IPV6_TCLASS), func(p []byte) (uint8, uint8) {
			class, _ := header.IPv6(p).TOS()
			return header.IPv6(p).HopLimit(), class
		}},
	} {
		a, b, card, _ := twoMachines(t, 256)
		client, server := connect(t, a, c.to, listen(t, b, c.to))
		check(t, client.SetOption(c.hops, socket.Ints(hops)))
		check(t, client.SetOption(c.class, socket.Ints(class)))
		data, frames := []byte("by the shortcut"), make(chan []byte, 16)
		watch := func(frame []byte) bool {
			if bytes.HasSuffix(frame, data) {
				frames <- frame
			}
			return false
		}
		card.lose.Store(&watch)
		sent := a.stack.Stats().TCP.SegmentsSent
		before := sent.Value()
		client.h.Write(data)
		_, err := server.h.Read(make([]byte, len(data)))
		check(t, err)
		if gotHops, gotClass := c.read((<-frames)[header.EthernetMinimumSize:]); gotHops != hops || gotClass != class || sent.Value() == before {
			t.Errorf("to %s: %d hops, class %#x and %d segments counted", c.to, gotHops, gotClass, sent.Value()-before)
		}
	}
}
