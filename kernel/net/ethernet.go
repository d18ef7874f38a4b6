//go:build linux

package net

import (
	"net/netip"
	"strconv"
	"sync"

	"github.com/yolk-go/yolk/kernel/net/dhcp"
	"github.com/yolk-go/yolk/kernel/net/link"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv6"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// An ethernet is the interface of one card.
type ethernet struct {
	net      *network
	id       tcpip.NICID
	settings settings
	link     *link.Link
	client   *dhcp.Client // nil without DHCP

	leased gate // it has an IPv4 address, or DHCP is no longer awaited

	// Netstack takes mu with its own locks held, so nothing is called under it.
	mu      sync.Mutex
	lease   dhcp.Lease
	routers advertised
}

func nicName(id tcpip.NICID) string {
	if id == lo {
		return "lo"
	}
	return "eth" + strconv.Itoa(int(id-eth0))
}

func (n *network) newEthernet(id tcpip.NICID, card link.Card) *ethernet {
	if card.MAC == [6]byte{} {
		random().Read(card.MAC[:])
		card.MAC[0] = 0x02 // locally administered
	}
	e := &ethernet{net: n, id: id, settings: n.settings.of(id), link: link.New(card, n.patched().Budget())}
	e.leased.init()
	if e.settings.dhcp {
		e.client = dhcp.New(card.MAC, e.link.Send, e.setLease, random())
	}
	must(n.stack.CreateNICWithOptions(id, e.link, stack.NICOptions{Name: nicName(id), QDisc: e.link, Disabled: true}))
	return e
}

// start brings the interface up, and does not wait for its addresses.
func (e *ethernet) start() {
	s := e.net.stack
	if !e.settings.staticIPv6() {
		ep, _ := s.GetNetworkEndpoint(e.id, ipv6.ProtocolNumber)
		ep.(ipv6.NDPEndpoint).SetNDPConfigurations(askRouters)
	}
	must(s.EnableNIC(e.id))
	for _, lease := range e.settings.static {
		e.addAddress(lease.Address)
	}
	e.net.updateRoutes()

	events := link.Events{
		Reconnected: e.reconnect,
		Failed:      func(err error) { e.net.warn(nicName(e.id) + " is down: " + err.Error()) },
	}
	if e.client != nil {
		events.DHCP = e.client.Receive
		go e.client.Run()
	} else {
		e.leased.open()
	}
	e.link.Hold()
	e.link.Start(s, e.id, events)
	go func() {
		<-e.leased.c
		<-e.net.wanted.c
		e.link.Release()
	}()
}

// reconnect is for a link that may now lead somewhere else.
func (e *ethernet) reconnect() {
	s := e.net.stack
	s.ClearNeighbors(e.id, header.IPv4ProtocolNumber)
	s.ClearNeighbors(e.id, header.IPv6ProtocolNumber)
	for _, a := range e.net.addressesOf(e.id) {
		e.link.Announce(a.Addr())
	}
	if !e.settings.staticIPv6() {
		e.link.SolicitRouters()
	}
	if e.client != nil {
		e.client.Recheck()
	}
}

// setLease replaces the DHCP lease. A renewal leaves connections alone.
func (e *ethernet) setLease(lease dhcp.Lease) {
	e.mu.Lock()
	old := e.lease
	e.lease = lease
	e.mu.Unlock()
	e.link.SetMTU(uint32(lease.MTU))
	if old.Address != lease.Address {
		if old.Address.IsValid() {
			e.net.stack.RemoveAddress(e.id, toTCPIP(old.Address.Addr()))
		}
		if lease.Address.IsValid() {
			e.addAddress(lease.Address)
		}
	}
	e.net.updateRoutes()
	if lease.Address.IsValid() {
		e.leased.open()
	}
}

func (e *ethernet) addAddress(p netip.Prefix) {
	own := toPrefix(p)
	// This fails only if the interface has the address already.
	e.net.stack.AddProtocolAddress(e.id, tcpip.ProtocolAddress{Protocol: protocolOf(own.Address), AddressWithPrefix: own}, stack.AddressProperties{})
	e.link.Announce(p.Addr())
}

// leases returns the DHCP lease, if there is one, and then the static ones.
func (e *ethernet) leases() []dhcp.Lease {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !e.lease.Address.IsValid() {
		return e.settings.static
	}
	return append([]dhcp.Lease{e.lease}, e.settings.static...)
}

func routesOf(l dhcp.Lease) []dhcp.Route {
	return append([]dhcp.Route{{Destination: l.Address.Masked()}}, l.Routes...)
}

func (e *ethernet) routes() []tcpip.Route {
	all := []tcpip.Route{
		toRoute(e.id, dhcp.Route{Destination: netip.PrefixFrom(netip.AddrFrom16([16]byte{0xfe, 0x80}), 64)}),
		toRoute(e.id, dhcp.Route{Destination: netip.PrefixFrom(netip.AddrFrom16([16]byte{0xff}), 8)}),
	}
	for _, l := range e.leases() {
		for _, r := range routesOf(l) {
			all = append(all, toRoute(e.id, r))
		}
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	return append(all, e.routers.routes...)
}

// onlyIPv4 returns the interface's IPv4 address, if it has just one.
func (e *ethernet) onlyIPv4() (only netip.Prefix) {
	for _, l := range e.leases() {
		if !l.Address.Addr().Is4() {
			continue
		}
		if only.IsValid() {
			return netip.Prefix{}
		}
		only = l.Address
	}
	return only
}
