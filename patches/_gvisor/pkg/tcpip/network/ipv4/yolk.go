package ipv4

//yolk:replaces packetMustBeFragmented endpoint.handleFragments: Fragments fit the path's MTU, and not only the link's.

import (
	"cmp"

	"github.com/yolk-go/yolk/kernel/net/budget"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

func packetMustBeFragmented(pkt *stack.PacketBuffer, mtu uint32) bool {
	return stockPacketMustBeFragmented(pkt, cmp.Or(pkt.NetworkPacketInfo.PathMTU, mtu))
}

func (e *endpoint) handleFragments(r *stack.Route, mtu uint32, pkt *stack.PacketBuffer, send func(*stack.PacketBuffer) tcpip.Error) (int, int, tcpip.Error) {
	return e.stockHandleFragments(r, cmp.Or(pkt.NetworkPacketInfo.PathMTU, mtu), pkt, send)
}

// Budget is how the reassembly of fragments finds the stack's.
func (p *protocol) Budget() *budget.Budget { return p.stack.Budget() }
