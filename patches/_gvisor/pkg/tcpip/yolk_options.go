package tcpip

//yolk:extends SocketOptions addedOptions: Netstack cannot mark one datagram, choose its IPv4 source, or forbid its fragmentation.

import "sync/atomic"

type addedOptions struct {
	discovery [2]atomic.Int32 // for IPv4 and IPv6
	inode     atomic.Uint64

	// Next belongs to the socket's one writer.
	Next struct {
		TOS, TrafficClass int // negative for the socket's own
		From              IPPacketInfo
	}
}

// SetNextDatagram gives the control messages that WriteOptions has no field for.
// The caller must keep other writers out until its write has returned.
func (o *addedOptions) SetNextDatagram(tos, trafficClass int, from IPPacketInfo) {
	o.Next.TOS, o.Next.TrafficClass, o.Next.From = tos, trafficClass, from
}

// Inode holds the number by which /proc/net names the socket.
func (o *addedOptions) Inode() *atomic.Uint64 { return &o.inode }

// Discovery returns the value of IP_MTU_DISCOVER or of IPV6_MTU_DISCOVER.
func (o *addedOptions) Discovery(ipv6 bool) *atomic.Int32 {
	if ipv6 {
		return &o.discovery[1]
	}
	return &o.discovery[0]
}
