package tcp

// On its way to the card, netstack copies a segment's bookkeeping, finds a buffer for
// its headers, and looks up the route, the interface and the neighbour in each layer.
// None of that changes while a connection is in steady use. So once the neighbour is
// known, a connection writes its own headers and hands them to the link. On the way
// in, the link finds the connection itself.

//yolk:replaces sender.sendSegmentFromPacketBuffer: A segment for a known neighbour goes straight to the link.
//yolk:replaces newIncomingSegment: A received packet is TCP's alone, and need not be cloned.
//yolk:relies Endpoint.sendRaw sendTCP buildTCPHdr: The shortcut makes the same headers.
//yolk:relies dispatcher.queuePacket processor.start handleConnected: TakeSegment does their work, and leaves no segment unattended.

import (
	"math"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/seqnum"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

type shortcut struct {
	headers [header.IPv6MinimumSize + header.TCPHeaderMaximumSize]byte
}

func (s *sender) sendSegmentFromPacketBuffer(pkt *stack.PacketBuffer, flags header.TCPFlags, seq seqnum.Value) tcpip.Error {
	if s.sendToLink(pkt, flags, seq) {
		return nil
	}
	return s.stockSendSegmentFromPacketBuffer(pkt, flags, seq)
}

// sendToLink sends a segment, whose payload may be nil, or else reports false.
func (s *sender) sendToLink(payload *stack.PacketBuffer, flags header.TCPFlags, seq seqnum.Value) bool {
	e, r := s.ep, s.ep.route
	// A packet that may be fragmented needs an ID, which IP chooses.
	if e.pmtud != tcpip.PMTUDiscoveryWant && e.pmtud != tcpip.PMTUDiscoveryDo || flags.Contains(header.TCPFlagRst) {
		return false
	}
	link, neighbour := r.KnownNeighbour()
	if link == nil {
		return false
	}
	ack, window := e.rcv.getSendParams()
	// A stream or a loss waits on its ACKs. That of a short request or a FIN can share a notification.
	fresh := s.MaxSentAck.Size(ack)
	urgent := payload == nil && flags == header.TCPFlagAck && (fresh == 0 || fresh >= ackAtOnce)
	s.MaxSentAck = ack

	ipSize := int(e.gso.L3HdrLen)
	options := e.makeOptions(nil)
	tcp := header.TCP(append(s.headers[ipSize:][:header.TCPMinimumSize], options...))
	putOptions(options)
	tcp.Encode(&header.TCPFields{
		SrcPort: e.ID.LocalPort, DstPort: e.ID.RemotePort, SeqNum: uint32(seq), AckNum: uint32(ack),
		DataOffset: uint8(len(tcp)), Flags: flags, WindowSize: uint16(min(window, math.MaxUint16)),
	})
	size := len(tcp)
	if payload != nil {
		size += payload.Size()
	}
	addresses := e.encodeIP(s.headers[:ipSize], size)
	tcp.SetChecksum(checksum.Checksum(addresses, checksum.Combine(uint16(ProtocolNumber), uint16(size))))

	link.WriteSegment(neighbour, s.headers[:ipSize], tcp, payload, int(e.gso.MSS), urgent)
	e.stack.Stats().TCP.SegmentsSent.Increment()
	e.stats.SegmentsSent.Increment()
	return true
}

// encodeIP writes the IP header of a segment of the given size, and returns the two addresses in it.
func (e *Endpoint) encodeIP(to []byte, size int) (addresses []byte) {
	r := e.route
	hops := calculateTTL(r, e.ipv4TTL, e.ipv6HopLimit)
	if r.NetProto() == header.IPv6ProtocolNumber {
		header.IPv6(to).Encode(&header.IPv6Fields{
			PayloadLength: uint16(size), TransportProtocol: ProtocolNumber, HopLimit: hops, TrafficClass: e.sendTOS,
			SrcAddr: r.LocalAddress(), DstAddr: r.RemoteAddress(),
		})
		return to[len(to)-2*header.IPv6AddressSize:]
	}
	ip := header.IPv4(to)
	ip.Encode(&header.IPv4Fields{
		TotalLength: uint16(len(ip) + size), Protocol: uint8(ProtocolNumber), TTL: hops, TOS: e.sendTOS,
		Flags: header.IPv4FlagDontFragment, SrcAddr: r.LocalAddress(), DstAddr: r.RemoteAddress(),
	})
	ip.SetChecksum(^ip.CalculateChecksum())
	return to[len(to)-2*header.IPv4AddressSize:]
}

// TakeSegment is the way in from a link, which has checked the segment and holds none of
// netstack's locks. A short one with data is a request or a reply that the program waits for,
// so it is handled at once. Others wait for a processor, which answers a batch with one ACK.
func (e *Endpoint) TakeSegment(id stack.TransportEndpointID, pkt *stack.PacketBuffer) {
	size, flags := pkt.Data().Size(), header.TCP(pkt.TransportHeader().Slice()).Flags()
	if size == 0 || size >= ackAtOnce || flags&^header.TCPFlagPsh != header.TCPFlagAck || e.EndpointState() != StateEstablished {
		e.protocol.QueuePacket(e, id, pkt)
		return
	}
	s, err := newIncomingSegment(id, e.stack.Clock(), pkt)
	if err != nil {
		return
	}
	e.stack.Stats().TCP.ValidSegmentsReceived.Increment()
	e.stats.SegmentsReceived.Increment()
	e.enqueueSegment(s)
	s.DecRef()
	handleConnected(e) // unless another has the lock
	if !e.segmentQueue.empty() && !e.isOwnedByUser() {
		e.notifyProcessor()
	}
}

func newIncomingSegment(id stack.TransportEndpointID, clock tcpip.Clock, pkt *stack.PacketBuffer) (*segment, error) {
	pkt.PassOn()
	return stockNewIncomingSegment(id, clock, pkt)
}
