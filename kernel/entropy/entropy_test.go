package entropy

import (
	"bytes"
	"testing"
)

func constant(b byte) source {
	return func(key *[keySize]byte) bool { key[keySize-1] = b; return true }
}

func broken(key *[keySize]byte) bool { key[0] = 1; return false }

func none() (id [16]byte) { return id }

func TestNoSourceNoBytes(t *testing.T) {
	g, p := generator{sources: []source{broken}, stirred: []source{constant(1)}, generation: none}, make([]byte, 16)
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
		g, p := generator{sources: sources, generation: none}, make([]byte, readChunk+16)
		for range 2 {
			if err := g.read(p); err != nil || seen[string(p[readChunk:])] {
				t.Errorf("sources %d repeat an output, or fail: %v", i, err)
			}
			seen[string(p[readChunk:])] = true
		}
	}
}

// Two generators with one seed are clones of a snapshot.
func TestClonesDiffer(t *testing.T) {
	first := func(g *generator) string {
		g.sources = []source{constant(1)}
		p := make([]byte, 16)
		if err := g.read(p); err != nil {
			t.Fatal(err)
		}
		return string(p)
	}
	// restoredAt changes the generation ID at the nth look at it.
	restoredAt := func(n int, id byte) func() [16]byte {
		return func() [16]byte {
			if n--; n > 0 {
				return none()
			}
			return [16]byte{id}
		}
	}
	if a, b := first(&generator{generation: none}), first(&generator{generation: none}); a != b {
		t.Fatal("clones differ with nothing to tell them apart")
	}
	for name, clone := range map[string]func(id byte) *generator{
		"a CPU generator":          func(id byte) *generator { return &generator{generation: none, stirred: []source{constant(id)}} },
		"a new ID":                 func(id byte) *generator { return &generator{generation: restoredAt(1, id)} },
		"a new ID during the read": func(id byte) *generator { return &generator{generation: restoredAt(2, id)} },
	} {
		if first(clone(1)) == first(clone(2)) {
			t.Errorf("clones with %s give the same bytes", name)
		}
	}
}
