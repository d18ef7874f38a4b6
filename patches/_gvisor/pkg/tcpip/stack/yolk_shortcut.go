package stack

// What TCP's shortcut to the link needs of a route.

//yolk:relies Route.resolvedFields Route.WritePacket: KnownNeighbour succeeds only where they would send at once.
//yolk:extends neighborEntry confirmation: Holds when TCP last confirmed the neighbour.
//yolk:replaces neighborEntry.handleUpperLevelConfirmation: Each ACK would set a timer of half a minute again.

import (
	"sync/atomic"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
)

// A SegmentWriter is a link that sends a TCP packet from its headers and its payload,
// which may be nil. As with GSO, the checksum covers only the pseudo-header so far.
// An urgent packet leaves without waiting for others.
type SegmentWriter interface {
	WriteSegment(to tcpip.LinkAddress, ip, tcp []byte, payload *PacketBuffer, mss int, urgent bool)
}

// KnownNeighbour returns the route's link and the address of its next hop. The link is nil
// if a packet must take the ordinary way, which also finds and checks neighbours.
func (r *Route) KnownNeighbour() (link SegmentWriter, address tcpip.LinkAddress) {
	r.mu.RLock()
	entry := r.neighborEntry
	valid := entry != nil && r.isValidForOutgoingRLocked()
	r.mu.RUnlock()
	if valid && r.Loop() == PacketOut {
		if address, valid = entry.getRemoteLinkAddress(); valid {
			link, _ = r.outgoingNIC.NetworkLinkEndpoint.(SegmentWriter)
		}
	}
	return link, address
}

type confirmation struct{ confirmedAt atomic.Int64 }

// handleUpperLevelConfirmation heeds one in each interval. That is far less than the time
// for which a neighbour counts as reachable, or waits for a confirmation before it is probed.
func (e *neighborEntry) handleUpperLevelConfirmation() {
	const interval = 100 * time.Millisecond
	now := int64(e.cache.nic.stack.clock.NowMonotonic().Sub(tcpip.MonotonicTime{}))
	if last := e.confirmedAt.Load(); last == 0 || now-last >= int64(interval) {
		e.confirmedAt.Store(now)
		e.stockHandleUpperLevelConfirmation()
	}
}
