//go:build linux

package net

import (
	"net/netip"
	"slices"
	"strings"
	"time"
)

// nameServerWait is how long after the cards start a lookup waits for the second
// source of name servers, when DHCP has named none or has yet to answer.
const nameServerWait = 2 * time.Second

// nameServers lists what the leases say, and then what the routers do.
func (n *network) nameServers() (servers, search []string) {
	for _, e := range n.all() {
		add := func(server netip.Addr) {
			if server.Is6() && server.IsLinkLocalUnicast() {
				server = server.WithZone(nicName(e.id))
			}
			servers = appendNew(servers, server.String())
		}
		for _, l := range e.leases() {
			for _, server := range l.DNS {
				add(server)
			}
			search = appendNew(search, l.Search...)
		}
		e.mu.Lock()
		for _, server := range e.routers.servers.current() {
			add(server)
		}
		search = appendNew(search, e.routers.search.current()...)
		e.mu.Unlock()
	}
	return servers, search
}

func appendNew(list []string, more ...string) []string {
	for _, s := range more {
		if !slices.Contains(list, s) {
			list = append(list, s)
		}
	}
	return list
}

// resolvConf returns /etc/resolv.conf. It waits for a name server, because Go's
// resolver keeps what it first reads for five seconds.
func (n *network) resolvConf() (text []byte) {
	n.startCards()
	deadline := n.startedAt.Add(nameServerWait)
	n.ipv4Ready.awaitUntil(deadline)
	if servers, _ := n.nameServers(); len(servers) == 0 {
		<-n.ipv4Ready.c
		if servers, _ = n.nameServers(); len(servers) == 0 {
			n.routerHeard.awaitUntil(deadline)
		}
	}
	servers, search := n.nameServers()
	for _, server := range servers {
		text = append(text, "nameserver "+server+"\n"...)
	}
	if len(search) > 0 {
		text = append(text, "search "+strings.Join(search, " ")+"\n"...)
	}
	return text
}

// leasedName returns the host name of the first lease that has one, or nothing.
func (n *network) leasedName(wait bool) string {
	if wait && n.settings.of(eth0).dhcp {
		n.askForAddresses()
		<-n.ipv4Ready.c
	}
	for _, e := range n.all() {
		if leases := e.leases(); len(leases) > 0 && leases[0].Hostname != "" {
			return leases[0].Hostname
		}
	}
	return ""
}
