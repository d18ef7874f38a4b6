//go:build linux

package net

import (
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv6"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// ndpConfig has netstack take IPv6 addresses from routers (RFC 4862), unless
// one is given.
func ndpConfig(s settings) ipv6.NDPConfigurations {
	if s.staticIPv6() {
		return ipv6.NDPConfigurations{}
	}
	return ipv6.NDPConfigurations{
		MaxRtrSolicitations:        3,
		RtrSolicitationInterval:    4 * time.Second,
		HandleRAs:                  ipv6.HandlingRAsEnabledWhenForwardingDisabled,
		DiscoverDefaultRouters:     true,
		DiscoverMoreSpecificRoutes: true,
		DiscoverOnLinkPrefixes:     true,
		AutoGenGlobalAddresses:     true,
	}
}

// advertisements hears what netstack learns from routers. Netstack calls it
// with locks held, so it leaves the work to configure's goroutine.
type advertisements struct{ *network }

func (a advertisements) later(apply func()) {
	select {
	case a.advertised <- apply:
	default: // a flood
	}
}

func (a advertisements) add(r tcpip.Route) {
	a.later(func() {
		a.stack.RemoveRoutes(r.Equal)
		a.stack.AddRoute(r)
	})
}

func (a advertisements) remove(r tcpip.Route) { a.later(func() { a.stack.RemoveRoutes(r.Equal) }) }

func (a advertisements) OnOffLinkRouteUpdated(nic tcpip.NICID, to tcpip.Subnet, via tcpip.Address, _ header.NDPRoutePreference) {
	a.add(tcpip.Route{Destination: to, Gateway: via, NIC: nic})
}

func (a advertisements) OnOffLinkRouteInvalidated(nic tcpip.NICID, to tcpip.Subnet, via tcpip.Address) {
	a.remove(tcpip.Route{Destination: to, Gateway: via, NIC: nic})
}

func (a advertisements) OnOnLinkPrefixDiscovered(nic tcpip.NICID, to tcpip.Subnet) {
	a.add(tcpip.Route{Destination: to, NIC: nic})
}

func (a advertisements) OnOnLinkPrefixInvalidated(nic tcpip.NICID, to tcpip.Subnet) {
	a.remove(tcpip.Route{Destination: to, NIC: nic})
}

// OnAutoGenAddress follows the routes of the same advertisement.
func (a advertisements) OnAutoGenAddress(_ tcpip.NICID, own tcpip.AddressWithPrefix) stack.AddressDispatcher {
	if !header.IsV6LinkLocalUnicastAddress(own.Address) {
		a.later(a.ipv6Ready.open)
	}
	return nil
}

func (a advertisements) OnRecursiveDNSServerOption(_ tcpip.NICID, servers []tcpip.Address, lifetime time.Duration) {
	a.leaseMu.Lock()
	defer a.leaseMu.Unlock()
	a.routerDNS = nil
	for _, server := range servers {
		if lifetime > 0 {
			a.routerDNS = append(a.routerDNS, fromTCPIP(server))
		}
	}
}

// Netstack sees to addresses itself, and the rest is not used.

func (advertisements) OnAutoGenAddressDeprecated(tcpip.NICID, tcpip.AddressWithPrefix)  {}
func (advertisements) OnAutoGenAddressInvalidated(tcpip.NICID, tcpip.AddressWithPrefix) {}
func (advertisements) OnDuplicateAddressDetectionResult(tcpip.NICID, tcpip.Address, stack.DADResult) {
}
func (advertisements) OnDNSSearchListOption(tcpip.NICID, []string, time.Duration)           {}
func (advertisements) OnDHCPv6Configuration(tcpip.NICID, ipv6.DHCPv6ConfigurationFromNDPRA) {}
