//go:build linux

package net

import (
	"bytes"
	"testing"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// A reused chunk is not cleared, and no way to lengthen a buffer may show what it held.
func TestBuffersHideOldBytes(t *testing.T) {
	const size = 200
	for name, fresh := range map[string]func() []byte{
		"a view of a size": func() []byte { return buffer.NewViewSize(size).AsSlice() },
		"a view that outgrows its chunk": func() []byte {
			v := buffer.NewViewSize(1)
			v.Grow(size - 1)
			return v.AsSlice()
		},
		"a buffer that grows": func() []byte {
			var b buffer.Buffer
			b.GrowTo(size, false)
			return b.Flatten()
		},
		"a header": func() []byte {
			return stack.NewPacketBuffer(stack.PacketBufferOptions{ReserveHeaderBytes: size}).TransportHeader().Push(size)
		},
	} {
		for capacity := 64; capacity <= 1024; capacity *= 2 {
			buffer.NewViewWithData(bytes.Repeat([]byte{0xff}, capacity)).Release()
		}
		if got := fresh(); !bytes.Equal(got, make([]byte, size)) {
			t.Errorf("%s holds %x", name, got)
		}
	}
}

func TestGrowingLeavesSharedBytes(t *testing.T) {
	const text = "kept whole"
	whole := buffer.NewViewWithData([]byte(text))
	part := whole.Clone()
	part.CapLength(4)
	if part.Grow(2); string(whole.AsSlice()) != text || string(part.AsSlice()) != "kept\x00\x00" {
		t.Errorf("the views hold %q and %q", whole.AsSlice(), part.AsSlice())
	}
}
