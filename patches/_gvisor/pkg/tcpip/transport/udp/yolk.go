package udp

//yolk:replaces endpoint.HandleError: A connected socket hears that a datagram was too long for the path, as on Linux.

import (
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/tcpip/transport"
)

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
