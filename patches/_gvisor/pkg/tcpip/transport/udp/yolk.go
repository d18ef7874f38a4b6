package udp

//yolk:replaces endpoint.HandleError: A connected socket hears that a datagram was too long for the path, as on Linux.
//yolk:extends endpoint holdings: Counts what the receive queue holds.
//yolk:replaces newEndpoint endpoint.HandlePacket: Netstack counts only the bytes in the queue, and so keeps any number of empty datagrams.

import (
	"github.com/yolk-go/yolk/kernel/net/budget"
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/tcpip/transport"
	"gvisor.dev/gvisor/pkg/waiter"
)

// A queue may take this many times its buffer's size in memory. That is room for a
// buffer of full datagrams, and for more short ones than Linux would keep.
const queueFactor = 2 * budget.Overhead

type holdings struct{ account budget.Account }

func newEndpoint(s *stack.Stack, net tcpip.NetworkProtocolNumber, q *waiter.Queue) *endpoint {
	e := stockNewEndpoint(s, net, q)
	e.account.Open(s.Budget())
	return e
}

// HandlePacket always takes a datagram for an empty queue.
func (e *endpoint) HandlePacket(id stack.TransportEndpointID, pkt *stack.PacketBuffer) {
	if e.account.Held() > min(queueFactor*int(e.ops.GetReceiveBufferSize()), budget.Overhead*e.stack.Budget().Room()) {
		e.stack.Stats().UDP.ReceiveBufferErrors.Increment()
		return
	}
	pkt.ChargeClones(&e.account)
	e.stockHandlePacket(id, pkt)
	pkt.ChargeClones(nil)
}

func (e *endpoint) HandleError(transErr stack.TransportError, pkt *stack.PacketBuffer) {
	if transErr.Kind() != stack.PacketTooBigTransportError {
		e.stockHandleError(transErr, pkt)
		return
	}
	mode := e.ops.Discovery(pkt.NetworkProtocolNumber == header.IPv6ProtocolNumber).Load()
	if mode != unix.IP_PMTUDISC_DONT && e.net.State() == transport.DatagramEndpointStateConnected {
		e.onICMPError(&tcpip.ErrMessageTooLong{}, transErr, pkt)
	}
}
