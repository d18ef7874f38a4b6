//go:build linux

package net

import (
	"math/rand/v2"
	"sync"

	"golang.org/x/sys/unix"
	netstack "gvisor.dev/gvisor/pkg/rand"
)

// A randomStream gives netstack the keys of its sequence numbers and SYN
// cookies, and its ports. Netstack's own source panics on a machine with no
// entropy. Here such a machine gets a stream that is seeded as Go's maps are.
type randomStream struct {
	predictable bool

	mu     sync.Mutex
	stream *rand.ChaCha8
}

// random must be called before netstack is used.
var random = sync.OnceValue(func() *randomStream {
	r := new(randomStream)
	var seed [32]byte
	if n, _ := unix.Getrandom(seed[:], 0); n != len(seed) {
		r.predictable = true
		for i := range seed {
			seed[i] = byte(rand.Uint32())
		}
	}
	r.stream = rand.NewChaCha8(seed)
	netstack.Reader = r
	return r
})

func (r *randomStream) Read(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.stream.Read(p)
}

// runtimeSource is a math/rand source that needs no seeding and no lock.
// Netstack uses it only for jitter and for spreading work.
type runtimeSource struct{}

func (runtimeSource) Int63() int64 { return rand.Int64() }
func (runtimeSource) Seed(int64)   {}
