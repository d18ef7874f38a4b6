//go:build linux

package net

import (
	"net/netip"

	"github.com/yolk-go/yolk/kernel/net/dhcp"
	"github.com/yolk-go/yolk/kernel/net/socket"
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

func toTCPIP(a netip.Addr) tcpip.Address { return tcpip.AddrFromSlice(a.AsSlice()) }

func fromTCPIP(a tcpip.Address) netip.Addr {
	ip, _ := netip.AddrFromSlice(a.AsSlice())
	return ip
}

func toPrefix(p netip.Prefix) tcpip.AddressWithPrefix {
	return tcpip.AddressWithPrefix{Address: toTCPIP(p.Addr()), PrefixLen: p.Bits()}
}

func toRoute(nic tcpip.NICID, r dhcp.Route) tcpip.Route {
	return tcpip.Route{Destination: toPrefix(r.Destination).Subnet(), Gateway: toTCPIP(r.Gateway), NIC: nic}
}

func protocolOf(a tcpip.Address) tcpip.NetworkProtocolNumber {
	if a.Len() == header.IPv4AddressSize {
		return header.IPv4ProtocolNumber
	}
	return header.IPv6ProtocolNumber
}

// toFull converts an address that the program gave to the socket.
func (s *inet) toFull(a socket.Address) (tcpip.FullAddress, error) {
	full := tcpip.FullAddress{Port: a.Port}
	switch {
	case a.Family == unix.AF_INET && (s.Kind().Family == unix.AF_INET || s.Kind().Type == unix.SOCK_DGRAM):
		full.Addr = tcpip.AddrFrom4Slice(a.IP[:4])
	case a.Family == unix.AF_INET6 && s.Kind().Family == unix.AF_INET6:
		if full.Addr = tcpip.AddrFrom16(a.IP); scoped(full.Addr) {
			full.NIC = tcpip.NICID(a.ID)
		}
	default:
		return full, unix.EAFNOSUPPORT
	}
	if full.Addr.Unspecified() {
		full.Addr = tcpip.Address{} // netstack's wildcard
	}
	return full, nil
}

// fromFull converts an address for the program.
func (s *inet) fromFull(full tcpip.FullAddress) socket.Address {
	a := socket.Address{Family: s.Kind().Family, Port: full.Port}
	if a.Family == unix.AF_INET6 && full.Addr.Len() == header.IPv4AddressSize {
		a.IP = fromTCPIP(full.Addr).As16()
	} else if copy(a.IP[:], full.Addr.AsSlice()); scoped(full.Addr) {
		a.ID = uint32(full.NIC)
	}
	return a
}

// scoped reports whether an address means nothing without an interface.
func scoped(a tcpip.Address) bool {
	return header.IsV6LinkLocalUnicastAddress(a) || header.IsV6LinkLocalMulticastAddress(a)
}

// errno returns the error that Linux gives in netstack's place.
func errno(err tcpip.Error) error {
	switch err.(type) {
	case nil:
		return nil
	case *tcpip.ErrWouldBlock:
		return unix.EAGAIN
	case *tcpip.ErrConnectStarted:
		return unix.EINPROGRESS
	case *tcpip.ErrAlreadyConnecting:
		return unix.EALREADY
	case *tcpip.ErrAlreadyConnected:
		return unix.EISCONN
	case *tcpip.ErrNotConnected:
		return unix.ENOTCONN
	case *tcpip.ErrConnectionRefused:
		return unix.ECONNREFUSED
	case *tcpip.ErrConnectionReset:
		return unix.ECONNRESET
	case *tcpip.ErrConnectionAborted:
		return unix.ECONNABORTED
	case *tcpip.ErrClosedForSend, *tcpip.ErrAborted:
		return unix.EPIPE
	case *tcpip.ErrTimeout:
		return unix.ETIMEDOUT
	case *tcpip.ErrPortInUse:
		return unix.EADDRINUSE
	case *tcpip.ErrBadLocalAddress, *tcpip.ErrNoPortAvailable:
		return unix.EADDRNOTAVAIL
	case *tcpip.ErrAddressFamilyNotSupported:
		return unix.EAFNOSUPPORT
	case *tcpip.ErrDestinationRequired:
		return unix.EDESTADDRREQ
	case *tcpip.ErrNetworkUnreachable:
		return unix.ENETUNREACH
	case *tcpip.ErrHostUnreachable:
		return unix.EHOSTUNREACH
	case *tcpip.ErrHostDown:
		return unix.EHOSTDOWN
	case *tcpip.ErrNoNet:
		return unix.ENONET
	case *tcpip.ErrUnknownDevice, *tcpip.ErrUnknownNICID:
		return unix.ENODEV
	case *tcpip.ErrMessageTooLong:
		return unix.EMSGSIZE
	case *tcpip.ErrNoBufferSpace:
		return unix.ENOBUFS
	case *tcpip.ErrBroadcastDisabled:
		return unix.EACCES
	case *tcpip.ErrNotPermitted:
		return unix.EPERM
	case *tcpip.ErrNotSupported:
		return unix.EOPNOTSUPP
	case *tcpip.ErrUnknownProtocol:
		return unix.EPROTONOSUPPORT
	case *tcpip.ErrUnknownProtocolOption:
		return unix.ENOPROTOOPT
	case *tcpip.ErrNoSuchFile:
		return unix.ENOENT
	case *tcpip.ErrBadAddress, *tcpip.ErrBadBuffer:
		return unix.EFAULT
	}
	return unix.EINVAL
}
