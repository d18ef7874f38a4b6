//go:build linux

package net

import (
	"sync/atomic"

	_ "github.com/dchest/siphash" // the patches import it, and only the kernel's imports are vendored
	"github.com/yolk-go/yolk/kernel/net/budget"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// What patches/_gvisor adds to netstack is reached through interfaces, so that
// tools can compile this package with the stock module. It cannot run with that.

type patchedOptions interface {
	SetNextDatagram(tos, trafficClass int, from tcpip.IPPacketInfo)
	Discovery(ipv6 bool) *atomic.Int32
	Inode() *atomic.Uint64
}

type patchedStack interface {
	Budget() *budget.Budget
	AwaitsNeighbours() bool
}

func (n *network) patched() patchedStack { return any(n.stack).(patchedStack) }

type patchedTCP interface {
	VisitTimeWaits(func(stack.TransportEndpointID, tcpip.NetworkProtocolNumber))
}

func (n *network) patchedTCP() patchedTCP {
	return n.stack.TransportProtocolInstance(header.TCPProtocolNumber).(patchedTCP)
}

type patchedRoute interface{ LinkMTU() uint32 }

type patchedStream interface {
	Unacknowledged() int
	Sending() (mss, unacknowledged, sacked, lost, resent int)
}

func optionsOf(ep tcpip.Endpoint) patchedOptions { return any(ep.SocketOptions()).(patchedOptions) }

func (s *inet) patched() patchedOptions { return optionsOf(s.ep) }
