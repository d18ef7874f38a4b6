package stack

// Path MTU discovery (RFC 1191 and RFC 8201). As netstack counts it, an MTU
// leaves out the IP header.

//yolk:replaces transportDemuxer.deliverError Route.MTU: Netstack tells only the one TCP connection of a path's MTU, and believes any value.
//yolk:extends Stack additions: Holds the paths' MTUs and the budget for memory.
//yolk:extends NetworkPacketInfo pathInfo: Tells IP the size of a datagram's fragments.

import (
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/yolk-go/yolk/kernel/net/budget"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

const (
	maxPaths     = 256
	pathLifetime = 10 * time.Minute
	// A smaller MTU is taken for a forgery. The value for IPv4 is Linux's.
	leastPathMTU4 = 552 - header.IPv4MinimumSize
	leastPathMTU6 = header.IPv6MinimumMTU - header.IPv6MinimumSize
)

type additions struct {
	budget budget.Budget

	pathsMu sync.Mutex // for writers, who replace the map
	paths   atomic.Pointer[map[tcpip.Address]path]
}

type path struct {
	mtu     uint32
	expires tcpip.MonotonicTime
}

type pathInfo struct {
	PathMTU uint32 // zero for the link's
}

// LinkMTU ignores what is known of the path.
func (r *Route) LinkMTU() uint32 { return r.stockMTU() }

func (r *Route) MTU() uint32 { return r.outgoingNIC.stack.pathMTU(r.RemoteAddress(), r.stockMTU()) }

func (s *Stack) pathMTU(to tcpip.Address, most uint32) uint32 {
	if paths := s.paths.Load(); paths != nil {
		if p, ok := (*paths)[to]; ok && s.clock.NowMonotonic().Before(p.expires) {
			return min(p.mtu, most)
		}
	}
	return most
}

func (s *Stack) lowerPathMTU(to tcpip.Address, mtu uint32) {
	s.pathsMu.Lock()
	defer s.pathsMu.Unlock()
	if s.pathMTU(to, mtu+1) <= mtu {
		return
	}
	paths := map[tcpip.Address]path{}
	if old := s.paths.Load(); old != nil {
		paths = maps.Clone(*old)
	}
	for other := range paths {
		if len(paths) < maxPaths {
			break
		}
		delete(paths, other)
	}
	paths[to] = path{mtu, s.clock.NowMonotonic().Add(pathLifetime)}
	s.paths.Store(&paths)
}

type tooBig struct {
	TransportError
	mtu uint32
}

func (e tooBig) Info() uint32 { return e.mtu }

func (d *transportDemuxer) deliverError(n *nic, net tcpip.NetworkProtocolNumber, trans tcpip.TransportProtocolNumber, err TransportError, pkt *PacketBuffer, id TransportEndpointID) bool {
	if err.Kind() == PacketTooBigTransportError && d.findTransportEndpoint(net, trans, id, n.ID()) != nil {
		mtu := max(err.Info(), leastPathMTU4)
		if net == header.IPv6ProtocolNumber {
			mtu = max(mtu, leastPathMTU6)
		}
		n.stack.lowerPathMTU(id.RemoteAddress, mtu)
		err = tooBig{err, mtu}
	}
	return d.stockDeliverError(n, net, trans, err, pkt, id)
}
