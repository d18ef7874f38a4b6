package link

import (
	"encoding/binary"
	"net/netip"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// A segment has been checked as far as IP would check it, but for its addresses, and
// netstack takes a dozen locks to look those up. So where the card has one IPv4
// address, a segment that is plainly for it goes straight to TCP.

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
func (s *shortcut) admits(packet segment) bool {
	if s == nil || !packet.isIPv4() {
		return false
	}
	const loopback, multicast = 127, 224 // first bytes
	addresses := packet.addresses()
	from, to := binary.BigEndian.Uint32(addresses), binary.BigEndian.Uint32(addresses[header.IPv4AddressSize:])
	return to == s.own && from != s.own && from != s.broadcast &&
		addresses[0] != 0 && addresses[0] != loopback && addresses[0] < multicast
}

// A segmentTaker is a TCP endpoint of the patched netstack.
type segmentTaker interface {
	TakeSegment(stack.TransportEndpointID, *stack.PacketBuffer)
}

// takeShortcut hands a packet to TCP, or else reports false and leaves it as it is.
func (l *Link) takeShortcut(proto tcpip.NetworkProtocolNumber, packet *buffer.View, checked bool) bool {
	s, ok := parseSegment(proto, packet.AsSlice())
	if !ok || !l.shortcut.Load().admits(s) || !checked && !s.intact() {
		return false
	}
	packet.CapLength(len(s.ip) + len(s.tcp) + len(s.payload)) // a short frame is padded
	pkt := stack.NewPacketBuffer(stack.PacketBufferOptions{Payload: buffer.MakeWithView(packet)})
	pkt.NICID, pkt.RXChecksumValidated = l.id, true
	pkt.NetworkProtocolNumber, pkt.TransportProtocolNumber = proto, header.TCPProtocolNumber
	pkt.NetworkHeader().Consume(len(s.ip))
	pkt.TransportHeader().Consume(len(s.tcp))
	id := stack.TransportEndpointID{
		LocalAddress: header.IPv4(s.ip).DestinationAddress(), LocalPort: s.tcp.DestinationPort(),
		RemoteAddress: header.IPv4(s.ip).SourceAddress(), RemotePort: s.tcp.SourcePort(),
	}
	if socket, ok := l.stack.FindTransportEndpoint(proto, header.TCPProtocolNumber, id, l.id).(segmentTaker); ok {
		socket.TakeSegment(id, pkt)
	} else {
		l.transports.DeliverTransportPacket(header.TCPProtocolNumber, pkt) // to be refused
	}
	pkt.DecRef()
	return true
}

// WriteSegment is the way back, by which TCP sends to a neighbour that it knows. It
// is the SegmentWriter of the patched netstack.
func (l *Link) WriteSegment(to tcpip.LinkAddress, ip, tcp []byte, payload *stack.PacketBuffer, mss int, urgent bool) {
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
		p.writeTCP(f, nil, 0, mss, urgent)
	} else {
		p.writeTCP(f, p.gather(payload), payload.Size(), mss, urgent)
	}
}
