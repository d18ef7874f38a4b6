//go:build linux

package net

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// How long after the cards start a call still waits for an address.
const (
	dhcpWait = 10 * time.Second
	// A further card may be on a network with no DHCP server. So unless it was told
	// to use DHCP, it is awaited only this much longer than the others.
	spareCardWait = time.Second
	// Routers answer within 500 ms (RFC 4861, section 10). Where there is none,
	// Go's resolver waits this out as it sorts a name's addresses.
	routerWait = 600 * time.Millisecond
)

// cards is the state that the Ethernet interfaces share. They start together.
type cards struct {
	starting  sync.Once
	startedAt time.Time                   // set by starting
	ethernets atomic.Pointer[[]*ethernet] // in the machine's order

	wanted gate // some socket may meet another machine
	// Each opens when its protocol has its addresses, or it is no use waiting.
	ipv4Ready, ipv6Ready gate
	routerHeard          gate // or none will be

	routersSpoke chan struct{}

	routesMu sync.Mutex // before netstack's locks
	hasRaw   bool       // a raw socket has been opened
}

func (c *cards) init() {
	for _, g := range []*gate{&c.wanted, &c.ipv4Ready, &c.ipv6Ready, &c.routerHeard} {
		g.init()
	}
	c.ethernets.Store(new([]*ethernet))
	c.routersSpoke = make(chan struct{}, 1)
}

func (c *cards) all() []*ethernet { return *c.ethernets.Load() }

// A gate opens once.
type gate struct {
	c      chan struct{}
	opened atomic.Bool
}

func (g *gate) init() { g.c = make(chan struct{}) }

func (g *gate) open() {
	if !g.opened.Load() && !g.opened.Swap(true) {
		close(g.c)
	}
}

// awaitUntil reports whether the gate opened by the deadline.
func (g *gate) awaitUntil(deadline time.Time) bool {
	if !g.opened.Load() {
		select {
		case <-g.c:
		case <-time.After(time.Until(deadline)):
		}
	}
	return g.opened.Load()
}

// askForAddresses starts the cards, which answer no peer until they are wanted.
func (n *network) askForAddresses() {
	n.starting.Do(func() {
		n.startedAt = time.Now()
		go n.configure()
	})
}

// startCards does not wait for them.
func (n *network) startCards() {
	n.wanted.open()
	n.askForAddresses()
}

// await starts the cards and waits for one of their gates.
func (n *network) await(g *gate) {
	n.startCards()
	<-g.c
}

// gateFor returns what to await before using an address as either end of a
// connection, or nil.
func (n *network) gateFor(a tcpip.Address) *gate {
	if n.ipv4Ready.opened.Load() && n.ipv6Ready.opened.Load() && n.wanted.opened.Load() {
		return nil
	}
	ip, g := fromTCPIP(a).Unmap(), &n.ipv4Ready
	if !ip.IsValid() || ip.IsLoopback() || ip.IsUnspecified() {
		return nil
	}
	if n.wanted.open(); ip.Is6() {
		g = &n.ipv6Ready
	}
	if g.opened.Load() {
		return nil
	}
	return g
}

// isLocal reports whether an address is this machine's.
func (n *network) isLocal(a tcpip.Address) bool {
	return fromTCPIP(a).IsLoopback() || n.stack.CheckLocalAddress(0, protocolOf(a), a) != 0
}

// configure brings up the interfaces, and then follows the routers' advertisements.
func (n *network) configure() {
	var all []*ethernet
	for i, open := range n.findCards() {
		id := eth0 + tcpip.NICID(i)
		if card, err := open(); err != nil {
			n.warn("no " + nicName(id) + ": " + err.Error())
		} else {
			all = append(all, n.newEthernet(id, *card))
		}
	}
	n.ethernets.Store(&all)
	for id := range n.settings {
		if id != eth0 && n.ethernet(id) == nil {
			n.warn("there are settings for " + nicName(id) + ", but no such card")
		}
	}
	if len(all) > 0 && random().predictable {
		n.warn("this machine has no source of entropy, so TCP's sequence numbers and the ports of outgoing connections can be predicted")
	}
	for _, e := range all {
		e.start()
	}
	go n.awaitLeases()
	if slices.ContainsFunc(all, func(e *ethernet) bool { return !e.settings.staticIPv6() }) {
		time.AfterFunc(routerWait, n.ipv6Ready.open)
	} else {
		n.routerHeard.open()
	}
	for n.followRouters(); len(all) > 0; n.followRouters() {
		<-n.routersSpoke
	}
}

func (n *network) ethernet(id tcpip.NICID) *ethernet {
	for _, e := range n.all() {
		if e.id == id {
			return e
		}
	}
	return nil
}

func (n *network) awaitLeases() {
	deadline := time.Now().Add(dhcpWait)
	for _, e := range n.all() {
		if _, given := n.settings[e.id]; (given || e.id == eth0) && !e.leased.awaitUntil(deadline) {
			n.warn("no DHCP server has answered on " + nicName(e.id) + " in " + dhcpWait.String() + "; still asking")
		}
	}
	deadline = time.Now().Add(spareCardWait)
	for _, e := range n.all() {
		e.leased.awaitUntil(deadline)
		e.leased.open()
	}
	n.ipv4Ready.open()
}

// updateRoutes makes netstack's table anew from what the interfaces know. Of two
// routes to one destination, that of the earlier card is used.
func (n *network) updateRoutes() {
	n.routesMu.Lock()
	defer n.routesMu.Unlock()
	table := []tcpip.Route{
		{Destination: header.IPv4LoopbackSubnet, NIC: lo},
		{Destination: header.IPv6Loopback.WithPrefix().Subnet(), NIC: lo},
	}
	for _, e := range n.all() {
		table = append(table, e.routes()...)
		if n.hasRaw {
			e.link.SetShortcut(netip.Prefix{})
		} else {
			e.link.SetShortcut(e.onlyIPv4())
		}
	}
	n.stack.SetRouteTable(table)
}

// admitRaw has every packet pass through IP from now on, where raw sockets see it.
func (n *network) admitRaw() {
	n.startCards() // they receive without being bound
	n.routesMu.Lock()
	n.hasRaw = true
	n.routesMu.Unlock()
	n.updateRoutes()
}
