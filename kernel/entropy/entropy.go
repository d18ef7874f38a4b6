// Package entropy is the kernel's source of secret random bytes.
//
// They come from ChaCha8 with fast key erasure, keyed on first use from every
// source that the machine has. One good source is enough; with none, each read
// fails. Asking the device for every read would be as sound, but would cost an
// interrupt for each key and each nonce.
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
	sources []source

	mu     sync.Mutex
	stream *rand.ChaCha8 // nil until a source has answered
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
	if g.stream == nil {
		if g.stream = g.seed(); g.stream == nil {
			return errNoSource
		}
	}
	_, err := g.stream.Read(p)
	return err
}

// seed chains the sources: each is added to the output of the key so far, so
// two that give the same bytes do not cancel out.
func (g *generator) seed() (stream *rand.ChaCha8) {
	key := [keySize]byte([]byte(label))
	for _, source := range g.sources {
		var fresh [keySize]byte
		if !source(&fresh) {
			continue
		}
		for i := range key {
			key[i] ^= fresh[i]
		}
		stream = rand.NewChaCha8(key)
		stream.Read(key[:])
	}
	return stream
}
