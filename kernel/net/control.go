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
	if c.HasTimestamp && s.timestamps.Load() {
		add(sock(unix.SCM_TIMESTAMP), socket.Timeval(time.Duration(c.Timestamp.UnixNano())))
	}
	if info := &c.PacketInfo; c.HasIPPacketInfo {
		local, destination := info.LocalAddr.As4(), info.DestinationAddr.As4()
		add(ip4(unix.IP_PKTINFO), append(append(socket.Ints(int(info.NIC)), local[:]...), destination[:]...))
	}
	if c.HasTTL {
		add(ip4(unix.IP_TTL), socket.Ints(int(c.TTL)))
	}
	if c.HasTOS {
		add(ip4(unix.IP_TOS), []byte{c.TOS})
	}
	if info := &c.IPv6PacketInfo; c.HasIPv6PacketInfo {
		destination := info.Addr.As16()
		add(ip6(unix.IPV6_PKTINFO), append(destination[:], socket.Ints(int(info.NIC))...))
	}
	if c.HasHopLimit {
		add(ip6(unix.IPV6_HOPLIMIT), socket.Ints(int(c.HopLimit)))
	}
	if c.HasTClass {
		add(ip6(unix.IPV6_TCLASS), socket.Ints(int(c.TClass)))
	}
	return all
}

// applyControl applies a control message to one datagram.
func (s *inet) applyControl(c socket.Control, options *tcpip.WriteOptions) error {
	out := &options.ControlMessages
	v, err := socket.Int(c.Data)
	switch {
	case err != nil:
		return err
	case c.Option == ip4(unix.IP_TTL) && 1 <= v && v <= 255:
		out.HasTTL, out.TTL = true, uint8(v)
	case c.Option == ip6(unix.IPV6_HOPLIMIT) && -1 <= v && v <= 255:
		out.HasHopLimit, out.HopLimit = v >= 0, uint8(v)
	case c.Option == ip6(unix.IPV6_PKTINFO) && len(c.Data) >= unix.SizeofInet6Pktinfo:
		source := tcpip.AddrFrom16Slice(c.Data[:16])
		if header.IsV4MappedAddress(source) {
			return s.checkSource(tcpip.AddrFrom4Slice(c.Data[12:16]))
		}
		if source.Unspecified() {
			source = tcpip.Address{}
		}
		nic, _ := socket.Int(c.Data[16:])
		out.HasIPv6PacketInfo, out.IPv6PacketInfo = true, tcpip.IPv6PacketInfo{Addr: source, NIC: tcpip.NICID(nic)}
	case c.Option == ip4(unix.IP_PKTINFO) && len(c.Data) >= unix.SizeofInet4Pktinfo:
		return s.checkSource(tcpip.AddrFrom4Slice(c.Data[4:8]))
	default:
		return unix.EINVAL
	}
	return nil
}

// checkSource takes the place of choosing a datagram's IPv4 source, which
// netstack cannot do. Servers ask for the address that a request came to, and
// with one address on each interface that is the one that routing picks.
func (s *inet) checkSource(a tcpip.Address) error {
	if !a.Unspecified() && !s.net.isLocal(a) {
		return unix.ENETUNREACH
	}
	return nil
}
