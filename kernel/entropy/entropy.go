// Package entropy is the kernel's source of secret random bytes.
//
// They come from ChaCha8 with fast key erasure, keyed on first use from every
// source that the machine has. One good source is enough; with none, each read
// fails. Every read then stirs in what costs little to ask: the CPU's generator,
// and the VM generation ID. So clones of one snapshot differ from their first read,
// with no interrupt to wait for. Asking the device for every read would be as
// sound, but would cost an interrupt for each key and each nonce.
//
// This package is not part of Yolk's API, and may change in any release.
package entropy

import (
	"errors"
	"math/rand/v2"
	"sync"
)

const keySize = 32

// label keeps the key apart from other uses of the same seed, such as the
// runtime's own ChaCha8, whose output a program can see.
const label = "yolk: the key to secret entropy."

// A source fills key with random bytes, or reports false.
type source func(key *[keySize]byte) bool

var errNoSource = errors.New("no source of entropy: give the machine a virtio-rng device")

// A generator is safe for concurrent use.
type generator struct {
	sources []source // for the first key; they may wait
	stirred []source // for every read; they need not be secret, nor fill the key
	// generation returns the VM generation ID, or zeros.
	generation func() [16]byte

	mu     sync.Mutex
	stream rand.ChaCha8
	seeded bool
	fresh  [keySize]byte // here, so that a read does not allocate
}

// readChunk bounds how long one reader keeps others waiting.
const readChunk = 64 << 10

func (g *generator) read(p []byte) error {
	for len(p) > 0 {
		n := min(len(p), readChunk)
		if err := g.fill(p[:n]); err != nil {
			return err
		}
		p = p[n:]
	}
	return nil
}

func (g *generator) fill(p []byte) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.seeded {
		g.stream.Seed([keySize]byte([]byte(label)))
		if g.seeded = g.mix(g.sources); !g.seeded {
			return errNoSource
		}
	}
	// If a snapshot is taken during the read, its clones must do the read again.
	for {
		var id [keySize]byte
		*(*[16]byte)(id[:]) = g.generation()
		g.rekey(&id)
		g.mix(g.stirred)
		g.stream.Read(p)
		if g.generation() == [16]byte(id[:]) {
			return nil
		}
	}
}

// mix adds each source that answers, and reports whether any did.
func (g *generator) mix(sources []source) (answered bool) {
	for _, source := range sources {
		if clear(g.fresh[:]); source(&g.fresh) {
			g.rekey(&g.fresh)
			answered = true
		}
	}
	clear(g.fresh[:])
	return answered
}

// rekey adds bytes to the output of the key so far, so that two sources that give
// the same do not cancel out.
func (g *generator) rekey(fresh *[keySize]byte) {
	var key [keySize]byte
	g.stream.Read(key[:])
	for i := range key {
		key[i] ^= fresh[i]
	}
	g.stream.Seed(key)
}
