package standin

import "github.com/yolk-go/yolk/internal/interleave"

// The rest of the runtime's own atomics.

func Store(p *uint32, value uint32) { StoreUint32(p, value) }

func Xchg(p *uint32, value uint32) (old uint32) {
	interleave.At(p).Write()
	old, *p = *p, value
	return old
}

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
