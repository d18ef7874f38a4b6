package link

import (
	"encoding/binary"
	"net/netip"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// A run has been checked as far as IP would check it, but for its addresses, and
// netstack takes a dozen locks to look those up. So where the card has one IPv4
// address, a run that is plainly for it goes straight to TCP.

type shortcut struct{ own, broadcast uint32 }

// SetShortcut names the interface's only IPv4 address. The zero Prefix sends all
// packets through IP again, as a raw socket needs.
func (l *Link) SetShortcut(p netip.Prefix) {
	if !p.Addr().Is4() {
		l.shortcut.Store(nil)
		return
	}
	own := binary.BigEndian.Uint32(p.Addr().AsSlice())
	l.shortcut.Store(&shortcut{own, own | ^uint32(0)>>p.Bits()})
}

// admits leaves to IP every source that no other machine may have.
func (s *shortcut) admits(first segment) bool {
	if s == nil || !first.isIPv4() {
		return false
	}
	const loopback, multicast = 127, 224 // first bytes
	addresses := first.addresses()
	from, to := binary.BigEndian.Uint32(addresses), binary.BigEndian.Uint32(addresses[header.IPv4AddressSize:])
	return to == s.own && from != s.own && from != s.broadcast &&
		addresses[0] != 0 && addresses[0] != loopback && addresses[0] < multicast
}

func (l *Link) deliverToTCP(r *run) {
	pkt := stack.NewPacketBuffer(stack.PacketBufferOptions{Payload: buffer.MakeWithData(r.packet)})
	pkt.NICID, pkt.RXChecksumValidated = l.id, true
	pkt.NetworkProtocolNumber, pkt.TransportProtocolNumber = r.proto, header.TCPProtocolNumber
	pkt.NetworkHeader().Consume(len(r.first.ip))
	pkt.TransportHeader().Consume(len(r.first.tcp))
	l.transports.DeliverTransportPacket(header.TCPProtocolNumber, pkt)
	pkt.DecRef()
}

// WriteSegment is the way back, by which TCP sends to a neighbour that it knows. It
// is the SegmentWriter of the patched netstack.
func (l *Link) WriteSegment(to tcpip.LinkAddress, ip, tcp []byte, payload *stack.PacketBuffer, mss int) {
	p := l.pairFor(tcp)
	p.sendMu.Lock()
	defer p.sendMu.Unlock()
	ethernet := header.EthernetFields{SrcAddr: l.address, DstAddr: to, Type: header.IPv6ProtocolNumber}
	if len(ip) == header.IPv4MinimumSize {
		ethernet.Type = header.IPv4ProtocolNumber
	}
	header.Ethernet(p.headers[:]).Encode(&ethernet)
	f := tcpFrame{append(append(p.headers[:header.EthernetMinimumSize], ip...), tcp...), len(ip)}
	if payload == nil {
		p.writeTCP(f, nil, 0, mss)
	} else {
		p.writeTCP(f, p.gather(payload), payload.Size(), mss)
	}
}
