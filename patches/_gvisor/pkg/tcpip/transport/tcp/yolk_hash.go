package tcp

// A connection's sequence numbers and timestamps start from keyed hashes of its
// addresses (RFC 6528). As on Linux, the hash is SipHash.

//yolk:replaces generateSecureISN protocol.tsOffset: Netstack takes three sums of SHA-256 for each connection that it accepts.

import (
	"encoding/binary"

	"github.com/dchest/siphash"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/internal/tcp"
	"gvisor.dev/gvisor/pkg/tcpip/seqnum"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

func keyedHash(key [16]byte, id stack.TransportEndpointID) uint32 {
	const portsSize = 4
	order := binary.LittleEndian
	b := make([]byte, 0, portsSize+2*header.IPv6AddressSize)
	b = order.AppendUint16(order.AppendUint16(b, id.LocalPort), id.RemotePort)
	b = append(append(b, id.LocalAddress.AsSlice()...), id.RemoteAddress.AsSlice()...)
	return uint32(siphash.Hash(order.Uint64(key[:8]), order.Uint64(key[8:]), b))
}

// generateSecureISN adds the time, so that a new connection starts beyond the last one's data.
func generateSecureISN(id stack.TransportEndpointID, clock tcpip.Clock, key [16]byte) seqnum.Value {
	const tick = 64 // nanoseconds
	return seqnum.Value(keyedHash(key, id) + uint32(clock.NowMonotonic().Sub(tcpip.MonotonicTime{})/tick))
}

func (p *protocol) tsOffset(local, remote tcpip.Address) tcp.TSOffset {
	return tcp.NewTSOffset(keyedHash(p.tsOffsetSecret, stack.TransportEndpointID{LocalAddress: local, RemoteAddress: remote}))
}
