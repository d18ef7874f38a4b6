//go:build linux

package net

import (
	"maps"
	"math"

	"github.com/yolk-go/yolk/kernel/net/socket"
	"golang.org/x/sys/unix"
)

// keptOption returns the range of an option that the socket keeps for itself,
// and reports whether o is one. An option with the range 0 to 1 is on or off.
func keptOption(o socket.Option) (least, most int, ok bool) {
	switch o {
	case sock(unix.SO_TIMESTAMP), sock(unix.SO_TIMESTAMPNS), ip4(unix.IP_PKTINFO), ip6(unix.IPV6_DONTFRAG):
		return 0, 1, true
	case inUDP(unix.UDP_SEGMENT):
		return 0, math.MaxUint16, true

	// The rest are hints, and change nothing. Linux too may do without Fast Open
	// and may hand over datagrams one by one, and here no rule or queue reads a
	// packet's mark or priority.
	case inTCP(unix.TCP_FASTOPEN_CONNECT), inUDP(unix.UDP_GRO), ip4(unix.IP_BIND_ADDRESS_NO_PORT):
		return 0, 1, true
	case inTCP(unix.TCP_FASTOPEN), sock(unix.SO_BUSY_POLL):
		return 0, math.MaxInt32, true
	case inTCP(unix.TCP_NOTSENT_LOWAT), sock(unix.SO_MARK), sock(unix.SO_PRIORITY):
		return math.MinInt32, math.MaxInt32, true
	}
	return 0, 0, false
}

func (s *inet) keptValue(o socket.Option) int {
	if kept := s.kept.Load(); kept != nil {
		return (*kept)[o]
	}
	return 0
}

// keep replaces the map, which each datagram reads without a lock.
func (s *inet) keep(o socket.Option, value int) {
	for {
		old, kept := s.kept.Load(), map[socket.Option]int{}
		if old != nil {
			maps.Copy(kept, *old)
		}
		if kept[o] = value; s.kept.CompareAndSwap(old, &kept) {
			return
		}
	}
}
