// Package standin takes the place of sync/atomic, runtime, kernel/cpu and the
// runtime's own atomic and goos in code that package interleave explores. It has
// only the names which that code uses.
package standin

import "github.com/yolk-go/yolk/internal/interleave"

// The types of sync/atomic.
type (
	Int32  = Integer[int32]
	Int64  = Integer[int64]
	Uint32 = Integer[uint32]
	Uint64 = Integer[uint64]

	Uintptr = Integer[uintptr]
)

// An Integer is an atomic integer whose every operation is one step.
type Integer[T int32 | int64 | uint32 | uint64 | uintptr] struct {
	v     interleave.Var
	value T
}

func (x *Integer[T]) Load() T {
	x.v.Read()
	return x.value
}

func (x *Integer[T]) update(next func(old T) T) (old T) {
	x.v.Write()
	old, x.value = x.value, next(x.value)
	return old
}

func (x *Integer[T]) Store(value T)  { x.Swap(value) }
func (x *Integer[T]) Swap(value T) T { return x.update(func(T) T { return value }) }
func (x *Integer[T]) Add(delta T) T  { return x.update(func(old T) T { return old + delta }) + delta }
func (x *Integer[T]) And(mask T) T   { return x.update(func(old T) T { return old & mask }) }
func (x *Integer[T]) Or(mask T) T    { return x.update(func(old T) T { return old | mask }) }

func (x *Integer[T]) CompareAndSwap(old, value T) bool {
	x.v.Write()
	if x.value != old {
		return false
	}
	x.value = value
	return true
}

func LoadUint32(p *uint32) uint32 {
	interleave.At(p).Read()
	return *p
}

func StoreUint32(p *uint32, value uint32) {
	interleave.At(p).Write()
	*p = value
}

// Gosched is the runtime's, as called by a loop that waits for another actor.
func Gosched() { interleave.Spin() }

// MaxCores is as many cores as a scenario can have.
const MaxCores = 3

// A SpinLock is that of kernel/cpu. It waits without taking steps.
type SpinLock struct {
	v    interleave.Var
	held bool
}

func (l *SpinLock) Lock() {
	l.v.WriteWhen(func() bool { return !l.held })
	l.held = true
}

func (l *SpinLock) Unlock() {
	l.v.Write()
	if !l.held {
		panic("unlock of a free lock")
	}
	l.held = false
}
