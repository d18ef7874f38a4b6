package link

import (
	"bytes"
	"encoding/binary"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// A segment is a TCP packet in one piece, with no IP options or extensions.
type segment struct {
	ip      []byte
	tcp     header.TCP // the header and its options
	payload []byte
}

// parseSegment reports false for any other packet, well-formed or not.
func parseSegment(proto tcpip.NetworkProtocolNumber, b []byte) (s segment, ok bool) {
	switch {
	case proto == header.IPv4ProtocolNumber && header.IPv4(b).IsValid(len(b)):
		ip := header.IPv4(b)
		if ip.TransportProtocol() != header.TCPProtocolNumber || ip.HeaderLength() != header.IPv4MinimumSize ||
			ip.More() || ip.FragmentOffset() != 0 {
			return s, false
		}
		s.ip, b = b[:header.IPv4MinimumSize], ip.Payload()
	case proto == header.IPv6ProtocolNumber && header.IPv6(b).IsValid(len(b)):
		if header.IPv6(b).TransportProtocol() != header.TCPProtocolNumber {
			return s, false
		}
		s.ip, b = b[:header.IPv6MinimumSize], header.IPv6(b).Payload()
	default:
		return s, false
	}
	if len(b) < header.TCPMinimumSize {
		return s, false
	}
	size := int(header.TCP(b).DataOffset())
	if size < header.TCPMinimumSize || size > len(b) {
		return s, false
	}
	s.tcp, s.payload = b[:size], b[size:]
	return s, true
}

func (s segment) isIPv4() bool { return len(s.ip) == header.IPv4MinimumSize }

// addresses returns the source address followed by the destination.
func (s segment) addresses() []byte {
	if s.isIPv4() {
		return s.ip[len(s.ip)-2*header.IPv4AddressSize:]
	}
	return s.ip[len(s.ip)-2*header.IPv6AddressSize:]
}

// setLength makes the IP header say that there are n bytes of payload.
func (s segment) setLength(n int) {
	if !s.isIPv4() {
		header.IPv6(s.ip).SetPayloadLength(uint16(len(s.tcp) + n))
		return
	}
	ip := header.IPv4(s.ip)
	ip.SetTotalLength(uint16(len(s.ip) + len(s.tcp) + n))
	ip.SetChecksum(0)
	ip.SetChecksum(^ip.CalculateChecksum())
}

// headerSum returns the checksum of the pseudo-header and the TCP header, for
// n bytes of payload (RFC 9293, section 3.1).
func (s segment) headerSum(n int) uint16 {
	sum := checksum.Combine(uint16(header.TCPProtocolNumber), uint16(len(s.tcp)+n))
	return checksum.Checksum(s.tcp, checksum.Checksum(s.addresses(), sum))
}

func (s segment) intact() bool {
	return (!s.isIPv4() || header.IPv4(s.ip).IsChecksumValid()) &&
		checksum.Checksum(s.payload, s.headerSum(len(s.payload))) == 0xffff
}

// A run is consecutive segments of a connection from one batch, as one packet:
// their data joined, or the last of their ever higher acknowledgements.
type run struct {
	proto  tcpip.NetworkProtocolNumber
	packet []byte  // empty if there is no run
	first  segment // the headers in packet
	next   uint32  // the sequence number that would continue it
	joined bool    // it is longer than its IP header says
}

const (
	maxRun        = 1<<16 - 1 // bytes
	timestampSize = 12        // of the options of an ACK that reports no loss
)

// join adds a packet to the run or starts one with it, or else reports false.
func (p *pair) join(proto tcpip.NetworkProtocolNumber, packet []byte, checked bool) bool {
	r := &p.run
	if len(packet) > maxRun {
		return false
	}
	s, ok := parseSegment(proto, packet)
	if !ok || s.tcp.Flags()&^header.TCPFlagPsh != header.TCPFlagAck || !checked && !s.intact() {
		return false
	}
	if r.outdatedBy(s) {
		r.packet = r.packet[:0]
	}
	if r.continuedBy(s) {
		r.joined = true
		r.first.tcp.SetWindowSize(s.tcp.WindowSize())
	} else {
		p.endRun()
		if r.packet == nil {
			r.packet = make([]byte, 0, maxRun)
		}
		r.proto, r.joined, r.packet = proto, false, append(append(r.packet, s.ip...), s.tcp...)
		r.first = segment{ip: r.packet[:len(s.ip)], tcp: r.packet[len(s.ip):]}
	}
	r.packet = append(r.packet, s.payload...)
	r.next = s.tcp.SequenceNumber() + uint32(len(s.payload))
	return true
}

func (r *run) continuedBy(s segment) bool {
	return r.followedBy(s) && len(s.payload) > 0 && len(r.packet)+len(s.payload) <= maxRun &&
		s.tcp.AckNumber() == r.first.tcp.AckNumber() && bytes.Equal(s.tcp.Options(), r.first.tcp.Options())
}

// outdatedBy spares an ACK that is repeated or reports a loss: TCP counts those.
func (r *run) outdatedBy(s segment) bool {
	return r.followedBy(s) && len(r.packet) == len(r.first.ip)+len(r.first.tcp) &&
		len(r.first.tcp.Options()) <= timestampSize && int32(s.tcp.AckNumber()-r.first.tcp.AckNumber()) > 0
}

func (r *run) followedBy(s segment) bool {
	return len(r.packet) > 0 && s.ports() == r.first.ports() && s.tcp.SequenceNumber() == r.next &&
		bytes.Equal(s.addresses(), r.first.addresses())
}

// ports returns both ports as one number.
func (s segment) ports() uint32 { return binary.BigEndian.Uint32(s.tcp) }

func (p *pair) endRun() {
	if r := &p.run; len(r.packet) > 0 {
		if r.joined {
			r.first.setLength(len(r.packet) - len(r.first.ip) - len(r.first.tcp))
		}
		p.deliver(r.proto, r.packet, nil, true)
		r.packet = r.packet[:0]
	}
}
