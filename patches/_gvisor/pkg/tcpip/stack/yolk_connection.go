package stack

// This file only makes opening and closing a connection cheaper.

//yolk:replaces Stack.findLocalRouteRLocked: A route to another machine needs one look at each interface, and no more.
//yolk:replaces Stack.StartTransportEndpointCleanup Stack.CompleteTransportEndpointCleanup: Closing endpoints are listed only for saving or ending a stack, which an image never does.

import (
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/ports"
)

func (s *Stack) findLocalRouteRLocked(from tcpip.NICID, local, remote tcpip.Address, net tcpip.NetworkProtocolNumber) *Route {
	for _, n := range s.nics {
		if n.hasAddress(net, remote) {
			return s.stockFindLocalRouteRLocked(from, local, remote, net)
		}
	}
	return nil
}

func (s *Stack) StartTransportEndpointCleanup(nets []tcpip.NetworkProtocolNumber, transport tcpip.TransportProtocolNumber,
	id TransportEndpointID, ep TransportEndpoint, flags ports.Flags, device tcpip.NICID) {
	s.UnregisterTransportEndpoint(nets, transport, id, ep, flags, device)
}

func (*Stack) CompleteTransportEndpointCleanup(TransportEndpoint) {}
