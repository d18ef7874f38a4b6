//go:build linux

package net

import (
	"bytes"
	"encoding/binary"
	"time"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/net/socket"
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
)

func sock(name int) socket.Option  { return socket.Option{Level: unix.SOL_SOCKET, Name: name} }
func ip4(name int) socket.Option   { return socket.Option{Level: unix.SOL_IP, Name: name} }
func ip6(name int) socket.Option   { return socket.Option{Level: unix.SOL_IPV6, Name: name} }
func inTCP(name int) socket.Option { return socket.Option{Level: unix.SOL_TCP, Name: name} }
func inUDP(name int) socket.Option { return socket.Option{Level: unix.SOL_UDP, Name: name} }

var icmp6Filter = socket.Option{Level: unix.SOL_ICMPV6, Name: unix.ICMPV6_FILTER}

type flags = tcpip.SocketOptions

// flagOption returns the accessors of an option that is on or off, or nil.
func flagOption(o socket.Option) (get func(*flags) bool, set func(*flags, bool)) {
	switch o {
	case sock(unix.SO_REUSEADDR):
		return (*flags).GetReuseAddress, (*flags).SetReuseAddress
	case sock(unix.SO_REUSEPORT):
		return (*flags).GetReusePort, (*flags).SetReusePort
	case sock(unix.SO_BROADCAST):
		return (*flags).GetBroadcast, (*flags).SetBroadcast
	case sock(unix.SO_KEEPALIVE):
		return (*flags).GetKeepAlive, (*flags).SetKeepAlive
	case inTCP(unix.TCP_NODELAY):
		return func(f *flags) bool { return !f.GetDelayOption() }, func(f *flags, on bool) { f.SetDelayOption(!on) }
	case inTCP(unix.TCP_CORK):
		return (*flags).GetCorkOption, (*flags).SetCorkOption
	case inTCP(unix.TCP_QUICKACK):
		return (*flags).GetQuickAck, (*flags).SetQuickAck
	case ip4(unix.IP_MULTICAST_LOOP), ip6(unix.IPV6_MULTICAST_LOOP):
		return (*flags).GetMulticastLoop, (*flags).SetMulticastLoop
	case sock(unix.SO_NO_CHECK):
		return (*flags).GetNoChecksum, (*flags).SetNoChecksum
	case ip4(unix.IP_RECVTOS):
		return (*flags).GetReceiveTOS, (*flags).SetReceiveTOS
	case ip4(unix.IP_RECVTTL):
		return (*flags).GetReceiveTTL, (*flags).SetReceiveTTL
	case ip4(unix.IP_HDRINCL):
		return (*flags).GetHeaderIncluded, (*flags).SetHeaderIncluded
	case ip6(unix.IPV6_V6ONLY):
		return (*flags).GetV6Only, (*flags).SetV6Only
	case ip6(unix.IPV6_RECVPKTINFO):
		return (*flags).GetIPv6ReceivePacketInfo, (*flags).SetIPv6ReceivePacketInfo
	case ip6(unix.IPV6_RECVTCLASS):
		return (*flags).GetReceiveTClass, (*flags).SetReceiveTClass
	case ip6(unix.IPV6_RECVHOPLIMIT):
		return (*flags).GetReceiveHopLimit, (*flags).SetReceiveHopLimit
	}
	return nil, nil
}

// A number is an option that netstack keeps as an int.
type number struct {
	option      tcpip.SockOptInt
	least, most int
	standard    int // what -1 stands for, if least is -1
}

func numberOption(o socket.Option) (number, bool) {
	switch o {
	case inTCP(unix.TCP_KEEPCNT):
		return number{tcpip.KeepaliveCountOption, 1, 127, 0}, true
	case inTCP(unix.TCP_SYNCNT):
		return number{tcpip.TCPSynCountOption, 1, 127, 0}, true
	case inTCP(unix.TCP_MAXSEG):
		return number{tcpip.MaxSegOption, 88, 32767, 0}, true
	case ip4(unix.IP_TOS):
		return number{tcpip.IPv4TOSOption, -1, 255, 0}, true
	case ip6(unix.IPV6_TCLASS):
		return number{tcpip.IPv6TrafficClassOption, -1, 255, 0}, true
	case ip4(unix.IP_TTL):
		return number{tcpip.IPv4TTLOption, -1, 255, ipv4.DefaultTTL}, true
	case ip6(unix.IPV6_UNICAST_HOPS):
		return number{tcpip.IPv6HopLimitOption, -1, 255, ipv4.DefaultTTL}, true
	case ip4(unix.IP_MULTICAST_TTL), ip6(unix.IPV6_MULTICAST_HOPS):
		return number{tcpip.MulticastTTLOption, -1, 255, 1}, true
	case ip6(unix.IPV6_MULTICAST_IF):
		return number{tcpip.IPv6MulticastInterfaceOption, 0, 1<<31 - 1, 0}, true
	}
	return number{}, false
}

// A period is an option that netstack keeps as a time.Duration of its own type.
type period struct {
	option interface {
		tcpip.GettableSocketOption
		tcpip.SettableSocketOption
	}
	value       *time.Duration // the same variable
	unit        time.Duration
	least, most int
}

func periodOption(o socket.Option) (period, bool) {
	d := new(time.Duration)
	switch o {
	case inTCP(unix.TCP_KEEPIDLE):
		return period{(*tcpip.KeepaliveIdleOption)(d), d, time.Second, 1, 32767}, true
	case inTCP(unix.TCP_KEEPINTVL):
		return period{(*tcpip.KeepaliveIntervalOption)(d), d, time.Second, 1, 32767}, true
	case inTCP(unix.TCP_USER_TIMEOUT):
		return period{(*tcpip.TCPUserTimeoutOption)(d), d, time.Millisecond, 0, 1<<31 - 1}, true
	case inTCP(unix.TCP_LINGER2):
		return period{(*tcpip.TCPLingerTimeoutOption)(d), d, time.Second, 0, 1<<31 - 1}, true
	case inTCP(unix.TCP_DEFER_ACCEPT):
		return period{(*tcpip.TCPDeferAcceptOption)(d), d, time.Second, 0, 1<<31 - 1}, true
	}
	return period{}, false
}

// has reports whether the socket has a level of options.
func (s *inet) has(level int) bool {
	return level == unix.SOL_SOCKET || level == unix.SOL_IP || level == unix.SOL_TCP && s.stream() ||
		level == unix.SOL_IPV6 && s.Kind().Family == unix.AF_INET6 || level == unix.SOL_UDP && s.Kind().Protocol == unix.IPPROTO_UDP ||
		level == unix.SOL_ICMPV6 && s.Kind() == socket.Kind{Family: unix.AF_INET6, Type: unix.SOCK_RAW, Protocol: unix.IPPROTO_ICMPV6}
}

func (s *inet) Option(o socket.Option) ([]byte, error) {
	if !s.has(o.Level) {
		return nil, unix.EOPNOTSUPP
	}
	f := s.ep.SocketOptions()
	if get, _ := flagOption(o); get != nil {
		return socket.Ints(socket.Bool(get(f))), nil
	}
	if stream, ok := s.ep.(patchedStream); ok && o == inTCP(unix.TCP_MAXSEG) {
		if mss, _, _, _, _ := stream.Sending(); mss != 0 {
			return socket.Ints(mss), nil
		}
	}
	if n, ok := numberOption(o); ok {
		v, err := s.ep.GetSockOptInt(n.option)
		if v < 0 || v == 0 && n.option == tcpip.IPv4TTLOption {
			v = n.standard
		}
		return socket.Ints(v), errno(err)
	}
	if p, ok := periodOption(o); ok {
		err := s.ep.GetSockOpt(p.option)
		return socket.Ints(int(*p.value / p.unit)), errno(err)
	}
	if _, _, ok := keptOption(o); ok {
		return socket.Ints(s.keptValue(o)), nil
	}
	switch o {
	case ip4(unix.IP_MTU_DISCOVER), ip6(unix.IPV6_MTU_DISCOVER):
		return socket.Ints(int(s.patched().Discovery(o.Level == unix.SOL_IPV6).Load())), nil
	case ip4(unix.IP_MTU), ip6(unix.IPV6_MTU):
		payload, ipHeader, err := s.pathMTU(nil)
		return socket.Ints(payload + ipHeader), err
	case icmp6Filter:
		var filter tcpip.ICMPv6Filter
		err := s.ep.GetSockOpt(&filter)
		b, _ := binary.Append(nil, native, filter.DenyType[:])
		return b, errno(err)
	case sock(unix.SO_ERROR):
		err := s.takeDialError()
		if err == nil {
			err = errno(s.ep.LastError())
		}
		return socket.Ints(socket.Errno(err)), nil
	case sock(unix.SO_ACCEPTCONN):
		return socket.Ints(socket.Bool(s.stream() && tcp.EndpointState(s.ep.State()) == tcp.StateListen)), nil
	case sock(unix.SO_SNDBUF):
		return socket.Ints(int(f.GetSendBufferSize())), nil
	case sock(unix.SO_RCVBUF):
		return socket.Ints(int(f.GetReceiveBufferSize())), nil
	case sock(unix.SO_LINGER):
		linger := f.GetLinger()
		return socket.Ints(socket.Bool(linger.Enabled), int(linger.Timeout/time.Second)), nil
	case sock(unix.SO_BINDTODEVICE):
		if nic := f.GetBindToDevice(); nic != 0 {
			return []byte(nicName(tcpip.NICID(nic)) + "\x00"), nil
		}
		return nil, nil
	case ip4(unix.IP_MULTICAST_IF):
		var choice tcpip.MulticastInterfaceOption
		err := s.ep.GetSockOpt(&choice)
		return append(choice.InterfaceAddr.AsSlice(), 0, 0, 0, 0)[:4], errno(err)
	case inTCP(unix.TCP_CONGESTION):
		var name tcpip.CongestionControlOption
		err := s.ep.GetSockOpt(&name)
		return append([]byte(name), make([]byte, 16-len(name))...), errno(err)
	case inTCP(unix.TCP_INFO):
		return s.tcpInfo()
	}
	return s.Base.Option(o)
}

// tcpInfo fills in those fields of struct tcp_info that netstack knows.
func (s *inet) tcpInfo() ([]byte, error) {
	var info tcpip.TCPInfoOption
	if err := s.ep.GetSockOpt(&info); err != nil {
		return nil, errno(err)
	}
	mss, unacknowledged, sacked, lost, resent := s.ep.(patchedStream).Sending()
	linux := &unix.TCPInfo{
		Snd_mss:       uint32(mss),
		Unacked:       uint32(unacknowledged),
		Sacked:        uint32(sacked),
		Lost:          uint32(lost),
		Total_retrans: uint32(resent),
		State:         uint8(info.State), // netstack numbers them as Linux does
		Rto:           uint32(info.RTO.Microseconds()),
		Rtt:           uint32(info.RTT.Microseconds()),
		Rttvar:        uint32(info.RTTVar.Microseconds()),
		Snd_ssthresh:  info.SndSsthresh,
		Snd_cwnd:      info.SndCwnd,
	}
	return unsafe.Slice((*byte)(unsafe.Pointer(linux)), unsafe.Sizeof(*linux)), nil // with C's padding
}

func (s *inet) SetOption(o socket.Option, value []byte) error {
	if !s.has(o.Level) {
		return unix.ENOPROTOOPT
	}
	v, short := socket.Int(value)
	if short != nil && o.Level == unix.SOL_IP && len(value) > 0 { // these take a byte too
		v, short = int(value[0]), nil
	}
	f := s.ep.SocketOptions()
	if _, set := flagOption(o); set != nil {
		if short == nil {
			set(f, v != 0)
		}
		return short
	}
	if n, ok := numberOption(o); ok {
		if short != nil || v < n.least || v > n.most || v == 0 && n.option == tcpip.IPv4TTLOption {
			return unix.EINVAL
		}
		if v == -1 {
			v = n.standard
		}
		if n.option == tcpip.IPv6MulticastInterfaceOption {
			s.awaitInterface(v)
		}
		return errno(s.ep.SetSockOptInt(n.option, v))
	}
	if p, ok := periodOption(o); ok {
		if short != nil || v < p.least || v > p.most {
			return unix.EINVAL
		}
		*p.value = time.Duration(v) * p.unit
		return errno(s.ep.SetSockOpt(p.option))
	}
	if least, most, ok := keptOption(o); ok {
		if most == 1 {
			v = socket.Bool(v != 0)
		}
		if short != nil || v < least || v > most {
			return unix.EINVAL
		}
		s.keep(o, v)
		return nil
	}
	switch o {
	case ip4(unix.IP_MTU_DISCOVER), ip6(unix.IPV6_MTU_DISCOVER):
		if short != nil || v < unix.IP_PMTUDISC_DONT || v > unix.IP_PMTUDISC_OMIT {
			return unix.EINVAL
		}
		return s.setDiscovery(o.Level == unix.SOL_IPV6, v)
	case icmp6Filter:
		var filter tcpip.ICMPv6Filter
		if _, err := binary.Decode(value, native, filter.DenyType[:]); err != nil {
			return unix.EINVAL
		}
		return errno(s.ep.SetSockOpt(&filter))
	case sock(unix.SO_SNDBUF), sock(unix.SO_SNDBUFFORCE):
		if least, most := f.SendBufferLimits(); short == nil {
			f.SetSendBufferSize(max(least, min(2*int64(uint32(v)), most)), true) // doubled, as on Linux
		}
		return short
	case sock(unix.SO_RCVBUF), sock(unix.SO_RCVBUFFORCE):
		if short == nil {
			f.SetReceiveBufferSize(max(minBuffer, min(2*int64(uint32(v)), maxReceiveBuffer)), true)
		}
		return short
	case sock(unix.SO_LINGER):
		seconds, err := socket.Int(value[min(4, len(value)):])
		if err == nil {
			f.SetLinger(tcpip.LingerOption{Enabled: v != 0, Timeout: time.Duration(seconds) * time.Second})
		}
		return err
	case sock(unix.SO_BINDTODEVICE):
		return s.bindToDevice(cString(value))
	case inTCP(unix.TCP_CONGESTION):
		name := tcpip.CongestionControlOption(cString(value))
		return errno(s.ep.SetSockOpt(&name))
	case ip4(unix.IP_MULTICAST_IF), ip4(unix.IP_ADD_MEMBERSHIP), ip4(unix.IP_DROP_MEMBERSHIP),
		ip6(unix.IPV6_JOIN_GROUP), ip6(unix.IPV6_LEAVE_GROUP),
		ip4(unix.MCAST_JOIN_GROUP), ip4(unix.MCAST_LEAVE_GROUP), ip6(unix.MCAST_JOIN_GROUP), ip6(unix.MCAST_LEAVE_GROUP):
		return s.setMulticast(o, value)
	}
	return s.Base.SetOption(o, value)
}

// setDiscovery sets IP_MTU_DISCOVER or IPV6_MTU_DISCOVER. For TCP that only says
// whether routers may fragment its IPv4 packets.
func (s *inet) setDiscovery(ipv6 bool, mode int) error {
	s.patched().Discovery(ipv6).Store(int32(mode))
	if ipv6 || !s.stream() {
		return nil
	}
	strategy := tcpip.PMTUDiscoveryDo
	if mode == unix.IP_PMTUDISC_DONT || mode > unix.IP_PMTUDISC_PROBE {
		strategy = tcpip.PMTUDiscoveryDont
	}
	return errno(s.ep.SetSockOptInt(tcpip.MTUDiscoverOption, int(strategy)))
}

func cString(b []byte) string {
	b, _, _ = bytes.Cut(b, []byte{0})
	return string(b)
}

// awaitInterface waits for the interface with an index to exist, if it will.
func (s *inet) awaitInterface(index int) {
	if tcpip.NICID(index) != lo {
		s.net.await(&s.net.ipv4Ready)
	}
}

func (s *inet) bindToDevice(name string) error {
	nic := nicNamed(name) // 0, for no name, unbinds
	if nic != 0 {
		s.awaitInterface(int(nic))
	}
	if name != "" && !s.net.stack.HasNIC(nic) {
		return unix.ENODEV
	}
	return errno(s.ep.SocketOptions().SetBindToDevice(int32(nic)))
}

func (s *inet) setMulticast(o socket.Option, value []byte) error {
	m, err := parseMembership(o, value)
	if err != nil || s.stream() {
		return unix.EINVAL
	}
	s.awaitInterface(int(m.NIC))
	switch o {
	case ip4(unix.IP_MULTICAST_IF):
		return errno(s.ep.SetSockOpt(&tcpip.MulticastInterfaceOption{NIC: m.NIC, InterfaceAddr: m.InterfaceAddr}))
	case ip4(unix.IP_DROP_MEMBERSHIP), ip6(unix.IPV6_LEAVE_GROUP), ip4(unix.MCAST_LEAVE_GROUP), ip6(unix.MCAST_LEAVE_GROUP):
		return errno(s.ep.SetSockOpt((*tcpip.RemoveMembershipOption)(&m)))
	}
	if err := s.ep.SetSockOpt((*tcpip.AddMembershipOption)(&m)); err != nil {
		return errno(err)
	}
	s.net.groups.Store(m.MulticastAddr, nil)
	return nil
}

// parseMembership decodes the structure that a multicast option takes.
func parseMembership(o socket.Option, b []byte) (m tcpip.MembershipOption, err error) {
	var index int
	switch {
	case o.Name == unix.MCAST_JOIN_GROUP || o.Name == unix.MCAST_LEAVE_GROUP: // group_req
		if len(b) < 8+socket.MaxAddress {
			return m, unix.EINVAL
		}
		var group socket.Address
		if group, err = socket.ParseAddress(b[8 : 8+socket.MaxAddress]); group.Family == unix.AF_INET {
			m.MulticastAddr = tcpip.AddrFrom4Slice(group.IP[:4])
		} else {
			m.MulticastAddr = tcpip.AddrFrom16(group.IP)
		}
		index, _ = socket.Int(b)
	case o.Level == unix.SOL_IPV6 && len(b) >= unix.SizeofIPv6Mreq:
		m.MulticastAddr = tcpip.AddrFrom16Slice(b[:16])
		index, _ = socket.Int(b[16:])
	case o.Level == unix.SOL_IP && len(b) >= unix.SizeofIPMreq: // or ip_mreqn
		m.MulticastAddr, m.InterfaceAddr = tcpip.AddrFrom4Slice(b[:4]), tcpip.AddrFrom4Slice(b[4:8])
		index, _ = socket.Int(b[8:])
	case o == ip4(unix.IP_MULTICAST_IF) && len(b) >= 4: // in_addr
		m.InterfaceAddr = tcpip.AddrFrom4Slice(b[:4])
	default:
		return m, unix.EINVAL
	}
	if m.NIC = tcpip.NICID(index); m.InterfaceAddr.Unspecified() {
		m.InterfaceAddr = tcpip.Address{}
	}
	return m, err
}
