//go:build linux

package net

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip/checksum"
)

// A Checksumer is netstack's own code, and Checksum is patched.
func TestShortChecksumsAgree(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for size := range 70 {
		mixed := make([]byte, size)
		random.Read(mixed)
		for _, b := range [][]byte{mixed, make([]byte, size), bytes.Repeat([]byte{0xff}, size)} {
			for _, initial := range []uint16{0, 0xffff, uint16(random.Uint64())} {
				var stock checksum.Checksumer
				stock.Add([]byte{byte(initial >> 8), byte(initial)})
				stock.Add(b)
				if got := checksum.Checksum(b, initial); got != stock.Checksum() {
					t.Errorf("from %#x, the sum of %x is %#x, want %#x", initial, b, got, stock.Checksum())
				}
			}
		}
	}
}
