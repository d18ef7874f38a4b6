//go:build linux

package net

import (
	"time"

	"github.com/yolk-go/yolk/kernel/net/socket"
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// receivedControl encodes what the socket's options ask to know of a datagram.
func (s *inet) receivedControl(c *tcpip.ReceivableControlMessages) (all []socket.Control) {
	add := func(o socket.Option, data []byte) { all = append(all, socket.Control{Option: o, Data: data}) }
	switch since := time.Duration(c.Timestamp.UnixNano()); {
	case !c.HasTimestamp:
	case s.keptValue(sock(unix.SO_TIMESTAMPNS)) != 0:
		add(sock(unix.SCM_TIMESTAMPNS), native.AppendUint64(native.AppendUint64(nil, uint64(since/time.Second)), uint64(since%time.Second)))
	case s.keptValue(sock(unix.SO_TIMESTAMP)) != 0:
		add(sock(unix.SCM_TIMESTAMP), socket.Timeval(since))
	}
	addInfo6 := func(to tcpip.Address, nic tcpip.NICID) {
		destination := fromTCPIP(to).As16()
		add(ip6(unix.IPV6_PKTINFO), append(destination[:], socket.Ints(int(nic))...))
	}
	if c.HasIPv6PacketInfo {
		addInfo6(c.IPv6PacketInfo.Addr, c.IPv6PacketInfo.NIC)
	}
	if info := &c.PacketInfo; c.HasIPPacketInfo { // which every socket asks netstack for
		if s.ep.SocketOptions().GetIPv6ReceivePacketInfo() {
			addInfo6(info.DestinationAddr, info.NIC)
		}
		if s.keptValue(ip4(unix.IP_PKTINFO)) != 0 {
			local, destination := s.net.replySource(info.NIC, info.DestinationAddr).As4(), info.DestinationAddr.As4()
			add(ip4(unix.IP_PKTINFO), append(append(socket.Ints(int(info.NIC)), local[:]...), destination[:]...))
		}
	}
	if c.HasTTL {
		add(ip4(unix.IP_TTL), socket.Ints(int(c.TTL)))
	}
	if c.HasTOS {
		add(ip4(unix.IP_TOS), []byte{c.TOS})
	}
	if c.HasHopLimit {
		add(ip6(unix.IPV6_HOPLIMIT), socket.Ints(int(c.HopLimit)))
	}
	if c.HasTClass {
		add(ip6(unix.IPV6_TCLASS), socket.Ints(int(c.TClass)))
	}
	return all
}

// replySource returns the address from which to answer a datagram that came to
// another, which may be that of a group or of everyone.
func (n *network) replySource(nic tcpip.NICID, to tcpip.Address) tcpip.Address {
	if header.IsV4MulticastAddress(to) || to == header.IPv4Broadcast || n.stack.IsSubnetBroadcast(nic, header.IPv4ProtocolNumber, to) {
		if own, _ := n.stack.GetMainNICAddress(nic, header.IPv4ProtocolNumber); own.Address.Len() != 0 {
			return own.Address
		}
	}
	return to
}

// A datagram is how one call is to send its bytes.
type datagram struct {
	tcpip.WriteOptions
	tos, trafficClass int // negative for the socket's own
	from              tcpip.IPPacketInfo
	segmentSize       int // or zero
}

// maxSegments is how many datagrams UDP_SEGMENT may make of one call.
const maxSegments = 128

func (s *inet) sendDatagram(p []byte, m socket.Message) (int, error) {
	d := datagram{tos: -1, trafficClass: -1, segmentSize: s.keptValue(inUDP(unix.UDP_SEGMENT))}
	for _, c := range m.Control {
		if err := s.applyControl(c, &d); err != nil {
			return 0, err
		}
	}
	if m.Address.Family != unix.AF_UNSPEC {
		to, err := s.toFull(m.Address)
		if err != nil {
			return 0, err
		}
		s.awaitAddress(to.Addr)
		if to.NIC == 0 && fromTCPIP(to.Addr).Unmap().Is4() && fromTCPIP(to.Addr).IsMulticast() {
			to.NIC = d.from.NIC
		}
		d.To = &to
	}
	if s.keptValue(ip6(unix.IPV6_DONTFRAG)) != 0 {
		mtu, ipHeader, _ := s.pathMTU(d.To)
		if s.Kind().Type != unix.SOCK_RAW && s.Kind().Protocol == unix.IPPROTO_UDP {
			mtu -= header.UDPMinimumSize
		}
		if ipHeader == header.IPv6MinimumSize && d.segmentSize == 0 && len(p) > mtu {
			return 0, unix.EMSGSIZE
		}
	}
	size := len(p)
	if 0 < d.segmentSize && d.segmentSize < size {
		if err := s.checkSegments(&d, size); err != nil {
			return 0, err
		}
		size = d.segmentSize
	}

	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	s.patched().SetNextDatagram(d.tos, d.trafficClass, d.from)
	for rest := p; ; {
		n, err := s.write(rest[:min(size, len(rest))], d.WriteOptions)
		if err != nil && len(rest) == len(p) {
			return 0, err
		}
		// A failure after the first segment loses the others, as the wire might.
		if rest = rest[n:]; err != nil || len(rest) == 0 {
			return len(p), nil
		}
	}
}

// checkSegments refuses what Linux would not cut up: a segment is never a fragment.
func (s *inet) checkSegments(d *datagram, size int) error {
	if size > header.UDPMaximumPacketSize-header.UDPMinimumSize {
		return unix.EMSGSIZE
	}
	mtu, _, err := s.pathMTU(d.To)
	if size > maxSegments*d.segmentSize || err == nil && d.segmentSize+header.UDPMinimumSize > mtu {
		return unix.EINVAL
	}
	return nil
}

// pathMTU returns the most that one packet carries to an address, or with nil to
// the socket's peer, and the size of its IP header.
func (s *inet) pathMTU(to *tcpip.FullAddress) (payload, ipHeader int, _ error) {
	if to == nil {
		peer, err := s.ep.GetRemoteAddress()
		if err != nil {
			return 0, 0, errno(err)
		}
		to = &peer
	}
	remote := toTCPIP(fromTCPIP(to.Addr).Unmap())
	route, err := s.net.stack.FindRoute(to.NIC, tcpip.Address{}, remote, protocolOf(remote), false)
	if err != nil {
		return 0, 0, errno(err)
	}
	defer route.Release()
	if ipHeader = header.IPv6MinimumSize; remote.Len() == header.IPv4AddressSize {
		ipHeader = header.IPv4MinimumSize
	}
	if mode := s.patched().Discovery(ipHeader == header.IPv6MinimumSize).Load(); mode >= unix.IP_PMTUDISC_PROBE {
		return int(any(route).(patchedRoute).LinkMTU()), ipHeader, nil
	}
	return int(route.MTU()), ipHeader, nil
}

// applyControl applies a control message. As on Linux, one for a protocol that
// the datagram does not use is ignored.
func (s *inet) applyControl(c socket.Control, d *datagram) error {
	if !s.has(c.Level) {
		return nil
	}
	out := &d.ControlMessages
	v, short := socket.Int(c.Data)
	switch {
	case c.Option == ip4(unix.IP_TOS) && len(c.Data) == 1:
		d.tos = int(c.Data[0])
	case c.Option == inUDP(unix.UDP_SEGMENT) && len(c.Data) == 2:
		d.segmentSize = int(native.Uint16(c.Data))
	case short != nil:
		return short
	case c.Option == ip4(unix.IP_TOS) && 0 <= v && v <= 255:
		d.tos = v
	case c.Option == ip6(unix.IPV6_TCLASS) && -1 <= v && v <= 255:
		d.trafficClass = v
	case c.Option == ip4(unix.IP_TTL) && 1 <= v && v <= 255:
		out.HasTTL, out.TTL = true, uint8(v)
	case c.Option == ip6(unix.IPV6_HOPLIMIT) && -1 <= v && v <= 255:
		out.HasHopLimit, out.HopLimit = v >= 0, uint8(v)
	case c.Option == sock(unix.SO_MARK), c.Option == sock(unix.SO_PRIORITY): // hints
	case c.Option == ip6(unix.IPV6_PKTINFO) && len(c.Data) >= unix.SizeofInet6Pktinfo:
		source := tcpip.AddrFrom16Slice(c.Data[:16])
		nic, _ := socket.Int(c.Data[16:])
		if header.IsV4MappedAddress(source) {
			return s.net.chooseSource(d, nic, c.Data[12:16])
		}
		if source.Unspecified() {
			source = tcpip.Address{}
		}
		out.HasIPv6PacketInfo, out.IPv6PacketInfo = true, tcpip.IPv6PacketInfo{Addr: source, NIC: tcpip.NICID(nic)}
	case c.Option == ip4(unix.IP_PKTINFO) && len(c.Data) >= unix.SizeofInet4Pktinfo:
		return s.net.chooseSource(d, v, c.Data[4:8])
	default:
		return unix.EINVAL
	}
	return nil
}

// chooseSource sets a datagram's interface and IPv4 source. Either may be zero.
func (n *network) chooseSource(d *datagram, nic int, address []byte) error {
	d.from = tcpip.IPPacketInfo{NIC: tcpip.NICID(nic)}
	if nic != 0 && !n.stack.HasNIC(d.from.NIC) {
		return unix.ENODEV
	}
	if source := tcpip.AddrFrom4Slice(address); !source.Unspecified() {
		if d.from.LocalAddr = source; !n.isLocal(source) {
			return unix.ENETUNREACH
		}
	}
	return nil
}
