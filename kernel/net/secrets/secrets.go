//go:build linux

// Package secrets replaces netstack's source of sequence numbers, ports and hash
// keys, when it is imported.
//
// Netstack's own source panics during initialisation on a machine with no
// entropy, which would end even a program that needs none. Here such a machine
// gets a network that is seeded as the runtime's hashes are.
//
// It is a package of its own to be initialised in time: it imports nothing that
// the source does not, and its path sorts before gVisor's.
package secrets

import (
	"math/rand/v2"
	"sync"

	"golang.org/x/sys/unix"
	netstack "gvisor.dev/gvisor/pkg/rand"
)

func init() {
	var seed [32]byte
	if n, _ := unix.Getrandom(seed[:], 0); n != len(seed) {
		for i := range seed {
			seed[i] = byte(rand.Uint32())
		}
	}
	netstack.Reader = &source{stream: rand.NewChaCha8(seed)}
}

type source struct {
	mu     sync.Mutex
	stream *rand.ChaCha8
}

func (s *source) Read(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.stream.Read(p)
}
