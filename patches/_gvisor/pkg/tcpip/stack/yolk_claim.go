package stack

//yolk:replaces Stack.RegisterTransportEndpoint: A connection in TIME-WAIT has no endpoint, so TCP is asked whether its ID is free.

import (
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/ports"
)

type claimant interface {
	Claim(TransportEndpointID) bool
}

func (s *Stack) RegisterTransportEndpoint(nets []tcpip.NetworkProtocolNumber, transport tcpip.TransportProtocolNumber,
	id TransportEndpointID, ep TransportEndpoint, flags ports.Flags, device tcpip.NICID) tcpip.Error {
	if c, ok := ep.(claimant); ok && !c.Claim(id) {
		return &tcpip.ErrPortInUse{}
	}
	return s.stockRegisterTransportEndpoint(nets, transport, id, ep, flags, device)
}
