//go:build linux

package net

import (
	"net/netip"
	"slices"
	"time"

	"github.com/yolk-go/yolk/kernel/net/dhcp"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv6"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// askRouters has netstack take IPv6 addresses from routers (RFC 4862).
var askRouters = ipv6.NDPConfigurations{
	MaxRtrSolicitations:        3,
	RtrSolicitationInterval:    4 * time.Second,
	HandleRAs:                  ipv6.HandlingRAsEnabledWhenForwardingDisabled,
	DiscoverDefaultRouters:     true,
	DiscoverMoreSpecificRoutes: true,
	DiscoverOnLinkPrefixes:     true,
	AutoGenGlobalAddresses:     true,
}

// advertised is what the routers of one link have said.
type advertised struct {
	heard   bool
	routes  []tcpip.Route // netstack bounds their number
	servers expiring[netip.Addr]
	search  expiring[string]
}

// An expiring list has items with lifetimes (RFC 8106).
type expiring[T comparable] []expiringItem[T]

type expiringItem[T comparable] struct {
	value   T
	expires time.Time
}

const maxExpiring = 8

func (list *expiring[T]) renew(value T, lifetime time.Duration) {
	now := time.Now()
	*list = slices.DeleteFunc(*list, func(item expiringItem[T]) bool { return !now.Before(item.expires) })
	item := expiringItem[T]{value, now.Add(lifetime)}
	if i := slices.IndexFunc(*list, func(old expiringItem[T]) bool { return old.value == value }); i >= 0 {
		(*list)[i] = item
	} else if len(*list) < maxExpiring {
		*list = append(*list, item)
	}
}

func (list expiring[T]) current() (values []T) {
	for _, item := range list {
		if time.Now().Before(item.expires) {
			values = append(values, item.value)
		}
	}
	return values
}

// followRouters applies what routers have said, and opens the gates that wait for it.
func (n *network) followRouters() {
	heard, addressed := false, true
	for _, e := range n.all() {
		e.mu.Lock()
		heard = heard || e.routers.heard
		e.mu.Unlock()
		// This takes the lock under which netstack reads an advertisement, so the
		// rest of the one that was heard has been read too.
		global := func(p netip.Prefix) bool { return p.Addr().Is6() && p.Addr().IsGlobalUnicast() }
		addressed = (slices.ContainsFunc(n.addressesOf(e.id), global) || e.settings.staticIPv6()) && addressed
	}
	if n.updateRoutes(); heard {
		n.routerHeard.open()
	}
	if addressed {
		n.ipv6Ready.open()
	}
}

// advertisements hears what netstack learns from routers. Netstack calls it
// with locks held, so it only takes notes, for followRouters.
type advertisements struct{ net *network }

func (a advertisements) note(nic tcpip.NICID, change func(*advertised)) {
	if e := a.net.ethernet(nic); e != nil {
		e.mu.Lock()
		change(&e.routers)
		e.mu.Unlock()
		select {
		case a.net.routersSpoke <- struct{}{}:
		default:
		}
	}
}

func (a advertisements) setRoute(r tcpip.Route, valid bool) {
	a.note(r.NIC, func(said *advertised) {
		if said.routes = slices.DeleteFunc(said.routes, r.Equal); valid {
			said.routes = append(said.routes, r)
		}
	})
}

func (a advertisements) OnOffLinkRouteUpdated(nic tcpip.NICID, to tcpip.Subnet, via tcpip.Address, _ header.NDPRoutePreference) {
	a.setRoute(tcpip.Route{Destination: to, Gateway: via, NIC: nic}, true)
}

func (a advertisements) OnOffLinkRouteInvalidated(nic tcpip.NICID, to tcpip.Subnet, via tcpip.Address) {
	a.setRoute(tcpip.Route{Destination: to, Gateway: via, NIC: nic}, false)
}

func (a advertisements) OnOnLinkPrefixDiscovered(nic tcpip.NICID, to tcpip.Subnet) {
	a.setRoute(tcpip.Route{Destination: to, NIC: nic}, true)
}

func (a advertisements) OnOnLinkPrefixInvalidated(nic tcpip.NICID, to tcpip.Subnet) {
	a.setRoute(tcpip.Route{Destination: to, NIC: nic}, false)
}

func (a advertisements) OnAutoGenAddress(nic tcpip.NICID, _ tcpip.AddressWithPrefix) stack.AddressDispatcher {
	a.note(nic, func(*advertised) {})
	return nil
}

// OnDHCPv6Configuration is called for a link's first advertisement, whatever it says.
func (a advertisements) OnDHCPv6Configuration(nic tcpip.NICID, _ ipv6.DHCPv6ConfigurationFromNDPRA) {
	a.note(nic, func(said *advertised) { said.heard = true })
}

func (a advertisements) OnRecursiveDNSServerOption(nic tcpip.NICID, servers []tcpip.Address, lifetime time.Duration) {
	a.note(nic, func(said *advertised) {
		for _, server := range servers {
			said.servers.renew(fromTCPIP(server), lifetime)
		}
	})
}

func (a advertisements) OnDNSSearchListOption(nic tcpip.NICID, domains []string, lifetime time.Duration) {
	a.note(nic, func(said *advertised) {
		for _, domain := range domains {
			if dhcp.IsName(domain) {
				said.search.renew(domain, lifetime)
			}
		}
	})
}

// Netstack sees to addresses itself.

func (advertisements) OnAutoGenAddressDeprecated(tcpip.NICID, tcpip.AddressWithPrefix)  {}
func (advertisements) OnAutoGenAddressInvalidated(tcpip.NICID, tcpip.AddressWithPrefix) {}
func (advertisements) OnDuplicateAddressDetectionResult(tcpip.NICID, tcpip.Address, stack.DADResult) {
}
