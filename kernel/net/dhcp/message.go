package dhcp

import (
	"net/netip"
	"strings"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// A Lease is an address and what goes with it.
type Lease struct {
	Address netip.Prefix
	Routes  []Route // besides the address's own network
	DNS     []netip.Addr
	Search  []string

	// These are zero if the server gives none.
	Hostname string
	MTU      int
}

// A Route has no Gateway if the destination is on the link.
type Route struct {
	Destination netip.Prefix
	Gateway     netip.Addr
}

// A station is one end of a frame.
type station struct {
	mac [6]byte
	ip  netip.Addr
}

var everyone = station{[6]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}, netip.AddrFrom4([4]byte{255, 255, 255, 255})}

// A reply is a refusal, or has a usable lease.
type reply struct {
	*dhcpv4.DHCPv4
	server station // by way of the relay or router that the reply came from
	lease  Lease
}

func (r reply) refuses() bool { return r.MessageType() == dhcpv4.MessageTypeNak }

// times returns when to renew, when to ask any server, and when to give up.
func (r reply) times() (renew, rebind, expire time.Duration) {
	const shortest = 2 * time.Second // whatever the server says, renewal is no busy loop
	expire = max(r.IPAddressLeaseTime(time.Hour), shortest)
	rebind = min(r.IPAddressRebindingTime(expire/8*7), expire)
	renew = max(min(r.IPAddressRenewalTime(expire/2), rebind), shortest/2)
	return renew, rebind, expire
}

const (
	ipAt      = header.EthernetMinimumSize
	udpAt     = ipAt + header.IPv4MinimumSize
	payloadAt = udpAt + header.UDPMinimumSize
)

func encodeFrame(from, to station, payload []byte) []byte {
	frame := append(make([]byte, payloadAt), payload...)
	header.Ethernet(frame).Encode(&header.EthernetFields{
		SrcAddr: tcpip.LinkAddress(from.mac[:]),
		DstAddr: tcpip.LinkAddress(to.mac[:]),
		Type:    header.IPv4ProtocolNumber,
	})
	source, destination := tcpip.AddrFrom4(from.ip.As4()), tcpip.AddrFrom4(to.ip.As4())
	ip := header.IPv4(frame[ipAt:])
	ip.Encode(&header.IPv4Fields{
		TotalLength: uint16(len(ip)),
		TTL:         64,
		Protocol:    uint8(header.UDPProtocolNumber),
		SrcAddr:     source,
		DstAddr:     destination,
	})
	ip.SetChecksum(^ip.CalculateChecksum())
	udp := header.UDP(frame[udpAt:])
	udp.Encode(&header.UDPFields{SrcPort: dhcpv4.ClientPort, DstPort: dhcpv4.ServerPort, Length: uint16(len(udp))})
	udp.SetChecksum(^checksum.Checksum(udp, header.PseudoHeaderChecksum(header.UDPProtocolNumber, source, destination, udp.Length())))
	return frame
}

// parseReply leaves the UDP checksum alone: a server on the same host leaves
// that to a card which the frame never passes.
func parseReply(frame []byte) (r reply, ok bool) {
	if len(frame) < payloadAt {
		return r, false
	}
	ip := header.IPv4(frame[ipAt:])
	if !ip.IsValid(len(ip)) || !ip.IsChecksumValid() || len(ip.Payload()) < header.UDPMinimumSize {
		return r, false
	}
	m, err := dhcpv4.FromBytes(ip.Payload()[header.UDPMinimumSize:])
	if err != nil || m.OpCode != dhcpv4.OpcodeBootReply {
		return r, false
	}
	r = reply{m, station{[6]byte(frame[6:]), address(m.ServerIdentifier())}, leaseOf(m)}
	own := r.lease.Address.Addr()
	return r, r.refuses() || r.server.ip.IsValid() && (own.IsGlobalUnicast() || own.IsLinkLocalUnicast())
}

func leaseOf(m *dhcpv4.DHCPv4) (l Lease) {
	bits, _ := m.SubnetMask().Size()
	if bits == 0 {
		bits, _ = m.YourIPAddr.DefaultMask().Size()
	}
	l.Address = netip.PrefixFrom(address(m.YourIPAddr), bits)

	for _, r := range m.ClasslessStaticRoute() {
		bits, _ := r.Dest.Mask.Size()
		route := Route{Destination: netip.PrefixFrom(address(r.Dest.IP), bits).Masked()}
		if !r.Router.IsUnspecified() {
			route.Gateway = address(r.Router)
		}
		if route.Destination.IsValid() {
			l.Routes = append(l.Routes, route)
		}
	}
	// Classless routes replace the router (RFC 3442).
	if routers := m.Router(); len(l.Routes) == 0 && len(routers) > 0 {
		l.Routes = []Route{{netip.PrefixFrom(netip.IPv4Unspecified(), 0), address(routers[0])}}
	}
	for _, ip := range m.DNS() {
		l.DNS = append(l.DNS, address(ip))
	}
	domains := strings.Fields(strings.TrimRight(m.DomainName(), "\x00"))
	if list := m.DomainSearch(); list != nil {
		domains = list.Labels
	}
	for _, domain := range domains {
		if IsName(domain) {
			l.Search = append(l.Search, domain)
		}
	}
	if name := strings.TrimRight(m.HostName(), "\x00"); IsName(name) && len(name) <= maxHostname {
		l.Hostname = name
	}
	if mtu, _ := dhcpv4.GetUint16(dhcpv4.OptionInterfaceMTU, m.Options); mtu >= leastMTU {
		l.MTU = int(mtu)
	}
	return l
}

const (
	maxHostname = 64  // what uname has room for
	leastMTU    = 576 // what DHCP itself needs
)

// IsName reports whether a name from the network is one printable word. Anything
// else could add a line to resolv.conf or to hosts.
func IsName(name string) bool {
	return name != "" && !strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' })
}
