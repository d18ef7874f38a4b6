package entropy

import (
	"bytes"
	"testing"
)

func constant(b byte) source {
	return func(key *[keySize]byte) bool { key[keySize-1] = b; return true }
}

func broken(key *[keySize]byte) bool { key[0] = 1; return false }

func TestNoSourceNoBytes(t *testing.T) {
	g, p := generator{sources: []source{broken}}, make([]byte, 16)
	if err := g.read(p); err != errNoSource || !bytes.Equal(p, make([]byte, 16)) {
		t.Fatalf("got %x, %v", p, err)
	}
	g.sources = append(g.sources, constant(1))
	if err := g.read(p); err != nil {
		t.Errorf("once a source answers: %v", err)
	}
}

func TestEverySourceCounts(t *testing.T) {
	seen := map[string]bool{}
	for i, sources := range [][]source{
		{constant(1)}, {constant(2), broken},
		{constant(1), constant(1)}, {constant(2), constant(2)}, {constant(1), constant(2)}, {constant(2), constant(1)},
	} {
		g, p := generator{sources: sources}, make([]byte, readChunk+16)
		for range 2 {
			if err := g.read(p); err != nil || seen[string(p[readChunk:])] {
				t.Errorf("sources %d repeat an output, or fail: %v", i, err)
			}
			seen[string(p[readChunk:])] = true
		}
	}
}
