package network

//yolk:replaces Endpoint.AcquireContextForWrite: Applies a datagram's own type of service and IPv4 source.
//yolk:replaces WriteContext.WritePacket: Datagrams follow the path's MTU, as IP_MTU_DISCOVER says.

import (
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

func (e *Endpoint) AcquireContextForWrite(opts tcpip.WriteOptions) (WriteContext, tcpip.Error) {
	c, err := e.stockAcquireContextForWrite(opts)
	if err != nil {
		return c, err
	}
	next := &e.ops.Next
	class := next.TrafficClass
	if c.route.NetProto() == header.IPv4ProtocolNumber {
		class = next.TOS
		if err := c.leaveFrom(next.From.NIC, next.From.LocalAddr); err != nil {
			c.Release()
			return c, err
		}
	}
	if class >= 0 {
		c.tos = uint8(class)
	}
	return c, nil
}

// leaveFrom changes the route, unless it has that interface and source already.
// A zero stands for any.
func (c *WriteContext) leaveFrom(nic tcpip.NICID, source tcpip.Address) tcpip.Error {
	if (nic == 0 || nic == c.route.NICID()) && (source.Len() == 0 || source == c.route.LocalAddress()) {
		return nil
	}
	route, err := c.e.stack.FindRoute(nic, source, c.route.RemoteAddress(), c.route.NetProto(), c.e.ops.GetMulticastLoop())
	if err == nil {
		c.route.Release()
		c.route = route
	}
	return err
}

func (c *WriteContext) WritePacket(pkt *stack.PacketBuffer, headerIncluded bool) tcpip.Error {
	if headerIncluded || c.route.Loop()&stack.PacketOut == 0 {
		return c.stockWritePacket(pkt, headerIncluded)
	}
	// The modes of IPv6 have the same numbers.
	mode := c.e.ops.Discovery(c.route.NetProto() == header.IPv6ProtocolNumber).Load()
	mtu := c.route.MTU()
	if mode >= unix.IP_PMTUDISC_PROBE {
		mtu = c.route.LinkMTU()
	}
	fits := pkt.Size() <= int(mtu)
	forbidden := mode == unix.IP_PMTUDISC_DO || mode == unix.IP_PMTUDISC_PROBE
	if !fits && (forbidden || mode == unix.IP_PMTUDISC_INTERFACE) {
		return &tcpip.ErrMessageTooLong{}
	}
	pkt.NetworkPacketInfo.PathMTU = mtu
	return c.route.WritePacket(stack.NetworkHeaderParams{
		Protocol: c.e.transProto,
		TTL:      c.ttl,
		TOS:      c.tos,
		DF:       forbidden || fits && mode == unix.IP_PMTUDISC_WANT,
	}, pkt)
}
