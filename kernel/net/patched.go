//go:build linux

package net

import (
	"sync/atomic"

	"gvisor.dev/gvisor/pkg/tcpip"
)

// What patches/_gvisor adds to netstack is reached through interfaces, so that
// tools can compile this package with the stock module. It cannot run with that.

type patchedOptions interface {
	SetNextDatagram(tos, trafficClass int, from tcpip.IPPacketInfo)
	Discovery(ipv6 bool) *atomic.Int32
}

type patchedRoute interface{ LinkMTU() uint32 }

func (s *inet) patched() patchedOptions { return any(s.ep.SocketOptions()).(patchedOptions) }
