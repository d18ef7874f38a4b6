//go:build linux

package net

import (
	"math/rand/v2"
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

func TestOnlyASubnetsLastAddressIsItsBroadcast(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for _, size := range []int{header.IPv4AddressSize, header.IPv6AddressSize} {
		for prefix := range 8*size + 1 {
			b := make([]byte, size)
			random.Read(b)
			subnet := tcpip.AddressWithPrefix{Address: tcpip.AddrFromSlice(b), PrefixLen: prefix}.Subnet()
			last := subnet.Broadcast()
			if want := size == header.IPv4AddressSize && prefix <= 30; subnet.IsBroadcast(last) != want {
				t.Errorf("%v is the broadcast address of %v: want %v", last, subnet, want)
			}
			for bit := range 8 * size {
				copy(b, last.AsSlice())
				if b[bit/8] ^= 1 << (bit % 8); subnet.IsBroadcast(tcpip.AddrFromSlice(b)) {
					t.Errorf("%v is taken for the broadcast address of %v", b, subnet)
				}
			}
		}
	}
}

// IP asks this several times for each packet.
func TestAskingForABroadcastAllocatesNothing(t *testing.T) {
	subnet := tcpip.AddressWithPrefix{Address: header.IPv4Loopback, PrefixLen: 8}.Subnet()
	if n := testing.AllocsPerRun(10_000, func() { subnet.IsBroadcast(header.IPv4Loopback) }); n > 0 {
		t.Errorf("it makes %v allocations", n)
	}
}
