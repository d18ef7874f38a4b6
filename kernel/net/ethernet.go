//go:build linux

package net

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/yolk-go/yolk/kernel/net/dhcp"
	"github.com/yolk-go/yolk/kernel/net/link"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// How long after the card starts a call still waits for an address.
const (
	dhcpPatience = 10 * time.Second
	// Routers answer within 500 ms (RFC 4861, section 10). Where there is none,
	// Go's resolver waits this out as it sorts a name's addresses.
	routerPatience = 600 * time.Millisecond
)

// ethernet is the state of eth0.
type ethernet struct {
	starting sync.Once
	link     atomic.Pointer[link.Link] // nil until it starts, and with no card

	// Each opens when its protocol has an address, or it is no use waiting.
	ipv4Ready, ipv6Ready gate

	advertised chan func() // what routers have said, for configure to apply

	leaseMu   sync.Mutex
	lease     dhcp.Lease
	routerDNS []netip.Addr
	hasRaw    bool // a raw socket has been opened
}

func (e *ethernet) init() {
	e.ipv4Ready.c, e.ipv6Ready.c = make(chan struct{}), make(chan struct{})
	e.advertised = make(chan func(), 64)
}

// A gate opens once.
type gate struct {
	c      chan struct{}
	opened atomic.Bool
}

func (g *gate) open() {
	if !g.opened.Swap(true) {
		close(g.c)
	}
}

// startCard does not wait for the card.
func (n *network) startCard() { n.starting.Do(func() { go n.configure() }) }

// await starts the card and waits for one of its gates.
func (n *network) await(g *gate) {
	n.startCard()
	<-g.c
}

// gateFor returns what to await before using an address as either end of a
// connection, or nil.
func (n *network) gateFor(a tcpip.Address) *gate {
	if n.ipv4Ready.opened.Load() && n.ipv6Ready.opened.Load() {
		return nil
	}
	ip, g := fromTCPIP(a).Unmap(), &n.ipv4Ready
	if ip.Is6() {
		g = &n.ipv6Ready
	}
	if g.opened.Load() || !ip.IsValid() || ip.IsLoopback() || ip.IsUnspecified() {
		return nil
	}
	return g
}

// isLocal reports whether an address is this machine's.
func (n *network) isLocal(a tcpip.Address) bool {
	return fromTCPIP(a).IsLoopback() || n.stack.CheckLocalAddress(0, protocolOf(a), a) != 0
}

// configure brings up eth0, and then follows the routers' advertisements.
func (n *network) configure() {
	card, err := n.openCard()
	if err != nil {
		n.warn("no network: " + err.Error())
	}
	if card == nil {
		n.ipv4Ready.open()
		n.ipv6Ready.open()
		return
	}
	if card.MAC == [6]byte{} {
		for i := range card.MAC {
			card.MAC[i] = byte(rand.Uint32())
		}
		card.MAC[0] = 0x02 // locally administered
	}
	l := link.New(*card)
	must(n.stack.CreateNICWithOptions(eth0, l, stack.NICOptions{Name: nicNames[eth0], QDisc: l}))
	n.leaseMu.Lock()
	n.link.Store(l)
	n.updateShortcut()
	n.leaseMu.Unlock()
	n.addRoute(dhcp.Route{Destination: netip.PrefixFrom(netip.AddrFrom16([16]byte{0xfe, 0x80}), 64)})
	n.addRoute(dhcp.Route{Destination: netip.PrefixFrom(netip.AddrFrom16([16]byte{0xff}), 8)})
	for _, lease := range n.settings.static {
		n.addLease(lease)
	}

	events := link.Events{Up: n.announce, Failed: func(err error) { n.warn("the network is down: " + err.Error()) }}
	if n.settings.dhcp {
		client := dhcp.New(card.MAC, l.Send, n.setLease)
		events.DHCP, events.Up = client.Receive, func() { n.announce(); client.Recheck() }
		l.Hold()
		go client.Run()
		time.AfterFunc(dhcpPatience, n.giveUpDHCP)
	} else {
		n.ipv4Ready.open()
	}
	l.Start(n.stack, eth0, events)
	if n.settings.staticIPv6() {
		n.ipv6Ready.open()
	} else {
		time.AfterFunc(routerPatience, n.ipv6Ready.open)
	}
	for apply := range n.advertised {
		apply()
	}
}

func (n *network) giveUpDHCP() {
	if !n.ipv4Ready.opened.Load() {
		n.warn("no DHCP server has answered in " + dhcpPatience.String() + "; still asking")
		n.link.Load().Release()
		n.ipv4Ready.open()
	}
}

// setLease replaces the DHCP lease. A renewal leaves connections alone.
func (n *network) setLease(lease dhcp.Lease) {
	n.leaseMu.Lock()
	old := n.lease
	n.lease = lease
	n.updateShortcut()
	n.leaseMu.Unlock()
	if lease.Address == old.Address && slices.Equal(lease.Routes, old.Routes) {
		return
	}
	if old.Address.IsValid() {
		for _, r := range routesOf(old) {
			n.removeRoute(r)
		}
		if old.Address != lease.Address {
			n.stack.RemoveAddress(eth0, toTCPIP(old.Address.Addr()))
		}
	}
	if lease.Address.IsValid() {
		n.addLease(lease)
		n.link.Load().Release()
		n.ipv4Ready.open()
	}
}

// updateShortcut tells the link whether TCP may bypass IP. It needs leaseMu.
func (n *network) updateShortcut() {
	var own []netip.Prefix
	for _, l := range n.leasesLocked() {
		if l.Address.Addr().Is4() {
			own = append(own, l.Address)
		}
	}
	var only netip.Prefix
	if len(own) == 1 && !n.hasRaw {
		only = own[0]
	}
	if l := n.link.Load(); l != nil {
		l.SetShortcut(only)
	}
}

// admitRaw has every packet pass through IP from now on, where raw sockets see it.
func (n *network) admitRaw() {
	n.startCard() // they receive without being bound
	n.leaseMu.Lock()
	defer n.leaseMu.Unlock()
	n.hasRaw = true
	n.updateShortcut()
}

func routesOf(l dhcp.Lease) []dhcp.Route {
	return append([]dhcp.Route{{Destination: l.Address.Masked()}}, l.Routes...)
}

func (n *network) addLease(l dhcp.Lease) {
	own := toPrefix(l.Address)
	// This fails only if the interface has the address already.
	n.stack.AddProtocolAddress(eth0, tcpip.ProtocolAddress{Protocol: protocolOf(own.Address), AddressWithPrefix: own}, stack.AddressProperties{})
	for _, r := range routesOf(l) {
		n.addRoute(r)
	}
	n.announceAddress(l.Address.Addr())
}

func (n *network) addRoute(r dhcp.Route)    { n.stack.AddRoute(toRoute(r)) }
func (n *network) removeRoute(r dhcp.Route) { n.stack.RemoveRoutes(toRoute(r).Equal) }

// leases returns the DHCP lease, which may be zero, and then the static ones.
func (n *network) leases() []dhcp.Lease {
	n.leaseMu.Lock()
	defer n.leaseMu.Unlock()
	return n.leasesLocked()
}

func (n *network) leasesLocked() []dhcp.Lease {
	return append([]dhcp.Lease{n.lease}, n.settings.static...)
}

func (n *network) announce() {
	for _, l := range n.leases() {
		n.announceAddress(l.Address.Addr())
	}
}

// announceAddress tells the neighbours who has an IPv4 address (RFC 5227,
// section 2.3), so that they send what they have kept for it.
func (n *network) announceAddress(own netip.Addr) {
	if !own.Is4() {
		return
	}
	l := n.link.Load()
	frame := make([]byte, header.EthernetMinimumSize+header.ARPSize)
	header.Ethernet(frame).Encode(&header.EthernetFields{
		SrcAddr: l.LinkAddress(),
		DstAddr: header.EthernetBroadcastAddress,
		Type:    header.ARPProtocolNumber,
	})
	arp := header.ARP(frame[header.EthernetMinimumSize:])
	arp.SetIPv4OverEthernet()
	arp.SetOp(header.ARPRequest)
	copy(arp.HardwareAddressSender(), l.LinkAddress())
	copy(arp.ProtocolAddressSender(), own.AsSlice())
	copy(arp.ProtocolAddressTarget(), own.AsSlice())
	l.Send(frame)
}

// resolvConf returns /etc/resolv.conf. It waits for DHCP, because Go's resolver
// keeps what it first reads for five seconds.
func (n *network) resolvConf() []byte {
	n.await(&n.ipv4Ready)
	var servers []netip.Addr
	var search []string
	for _, l := range n.leases() {
		servers, search = append(servers, l.DNS...), append(search, l.Search...)
	}
	n.leaseMu.Lock()
	servers = append(servers, n.routerDNS...)
	n.leaseMu.Unlock()

	var text []byte
	for _, server := range servers {
		if server.Is6() && server.IsLinkLocalUnicast() {
			server = server.WithZone("eth0")
		}
		text = append(text, "nameserver "+server.String()+"\n"...)
	}
	if len(search) > 0 {
		text = append(text, "search "+strings.Join(search, " ")+"\n"...)
	}
	return text
}
