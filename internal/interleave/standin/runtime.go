package standin

import "github.com/yolk-go/yolk/internal/interleave"

// The rest of the runtime's own atomics.

type Bool struct{ value Uint32 }

func (b *Bool) Load() bool { return b.value.Load() != 0 }

func (b *Bool) Store(value bool) {
	var word uint32
	if value {
		word = 1
	}
	b.value.Store(word)
}

func Store(p *uint32, value uint32) { StoreUint32(p, value) }

func Cas(p *uint32, old, value uint32) bool {
	interleave.At(p).Write()
	if *p != old {
		return false
	}
	*p = value
	return true
}

// What the bells use of runtime/goos. A scenario sets the hooks.

type Thread uintptr

type Bell struct {
	C      chan struct{}
	Queued uint32
	Next   uintptr
}

var (
	Nudge    func()
	SetAlarm func(t Thread, deadline int64)
)
