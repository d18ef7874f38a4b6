//go:build linux

// Package net puts gVisor's netstack behind the AF_INET, AF_INET6 and
// AF_NETLINK sockets. It is linked only into programs that import package net.
//
// Netstack's endpoints already behave like non-blocking Linux sockets, so a
// socket here only translates, and passes netstack's notifications to the
// file's queue and so to the runtime. Replacing package net's connections with
// netstack's own adapters was rejected: programs also use descriptors, socket
// options and errors that only the system calls carry.
//
// The network starts in two steps, each on first use. The first socket creates
// the stack, with loopback. The first that could meet another machine opens the
// cards and asks for addresses.
//
// This package is not part of Yolk's API, and may change in any release.
package net

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/yolk-go/yolk/kernel/net/link"
	"gvisor.dev/gvisor/pkg/log"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/network/arp"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv6"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/tcpip/transport/icmp"
	"gvisor.dev/gvisor/pkg/tcpip/transport/raw"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
	"gvisor.dev/gvisor/pkg/tcpip/transport/udp"
)

// The interfaces' numbers.
const (
	lo   tcpip.NICID = 1
	eth0 tcpip.NICID = 2 // and so on, for each card
)

// hardware is what a network needs from below.
type hardware struct {
	// findCards returns a function to open each card.
	findCards func() []func() (*link.Card, error)
	settings  allSettings
	memory    int // bytes of RAM
	// warn tells the user of a fault that no system call can report.
	warn func(string)
}

// A network is a machine's protocol stack and interfaces.
type network struct {
	hardware
	stack *stack.Stack
	cards
	looped  link.Traffic
	groups  sync.Map // every multicast address that a socket has joined
	exiting atomic.Bool
}

func newNetwork(h hardware) *network {
	n := &network{hardware: h}
	n.cards.init()
	secure := random()
	n.stack = stack.New(stack.Options{
		NetworkProtocols: []stack.NetworkProtocolFactory{
			ipv4.NewProtocolWithOptions(ipv4.Options{IGMP: ipv4.IGMPOptions{Enabled: true}}),
			ipv6.NewProtocolWithOptions(ipv6.Options{
				NDPDisp:          advertisements{n},
				AutoGenLinkLocal: true,
				MLD:              ipv6.MLDOptions{Enabled: true},
			}),
			arp.NewProtocol,
		},
		TransportProtocols: []stack.TransportProtocolFactory{
			tcp.NewProtocolCUBIC, udp.NewProtocol, icmp.NewProtocol4, icmp.NewProtocol6,
		},
		RawFactory:  raw.EndpointFactory{},
		IPTables:    new(stack.IPTables), // which lets all through
		HandleLocal: true,
		SecureRNG:   secure,
		RandSource:  runtimeSource{},
	})
	nagle := tcpip.TCPDelayEnabled(true) // Linux's default
	must(n.stack.SetTransportProtocolOption(tcp.ProtocolNumber, &nagle))
	n.initLimits()

	must(link.AddLoopback(n.stack, lo, nicName(lo), &n.looped))
	for _, a := range []tcpip.ProtocolAddress{
		{Protocol: ipv4.ProtocolNumber, AddressWithPrefix: tcpip.AddressWithPrefix{Address: header.IPv4Loopback, PrefixLen: 8}},
		{Protocol: ipv6.ProtocolNumber, AddressWithPrefix: header.IPv6Loopback.WithPrefix()},
	} {
		must(n.stack.AddProtocolAddress(lo, a, stack.AddressProperties{}))
	}
	n.updateRoutes()
	return n
}

// Netstack logs odd packets, which would let any peer write to the program's
// standard error. Its packages already hold the logger, so it is changed in place.
func init() { log.Log().Emitter = &log.MultiEmitter{} }

// must is for calls that fail only if this package has a bug.
func must(err tcpip.Error) {
	if err != nil {
		panic("yolk: netstack: " + err.String())
	}
}

// maxDrain bounds the wait of drain.
const maxDrain = 5 * time.Second

// drain is for when the program has ended. Linux would go on sending what was
// written; here the machine stops, so drain ends every connection to another
// machine and waits until the peers have acknowledged that, and until datagrams
// have left that were waiting for a neighbour's address.
//
// Other goroutines still run. They must not take the ending for an error, so
// from here on a call that would fail on a socket waits instead.
func (n *network) drain() {
	n.exiting.Store(true)
	if len(n.all()) == 0 {
		return
	}
	var unfinished []*tcp.Endpoint
	for _, registered := range n.stack.RegisteredEndpoints() {
		if ep, ok := registered.(*tcp.Endpoint); ok && sending(ep) {
			if peer, err := ep.GetRemoteAddress(); err == nil && !n.isLocal(peer.Addr) {
				ep.Shutdown(tcpip.ShutdownWrite)
				unfinished = append(unfinished, ep)
			}
		}
	}
	deadline := time.Now().Add(maxDrain)
	for _, ep := range unfinished {
		for sending(ep) && time.Now().Before(deadline) {
			time.Sleep(time.Millisecond)
		}
	}
	busy := func(e *ethernet) bool { return e.link.Sending() }
	for (n.patched().AwaitsNeighbours() || slices.ContainsFunc(n.all(), busy)) && time.Now().Before(deadline) {
		time.Sleep(time.Millisecond)
	}
}

// sending reports whether a connection's FIN has yet to be acknowledged.
func sending(ep *tcp.Endpoint) bool {
	switch ep.EndpointState() {
	case tcp.StateEstablished, tcp.StateCloseWait, tcp.StateFinWait1, tcp.StateClosing, tcp.StateLastAck:
		return true
	}
	return false
}
