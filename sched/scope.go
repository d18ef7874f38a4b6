package sched

import (
	"errors"
	"runtime/debug"
	"sync"
	"sync/atomic"
)

var errGoexit = errors.New("sched: the goroutine called runtime.Goexit")

// A Group is the set of goroutines that belong to one call of [Scope].
type Group struct {
	ended chan struct{} // closed when running falls to 0

	mu      sync.Mutex
	running int // goroutines, counting the scope's body
	failed  []*outcome
}

// An outcome is how a goroutine ended, whatever the type of its result.
type outcome struct {
	done   chan struct{}
	err    error // set before done is closed
	joined atomic.Bool
}

// A Handle stands for a goroutine with a result of type T.
type Handle[T any] struct {
	outcome *outcome
	result  T
}

// Scope calls body, and then waits for every goroutine that [Spawn] has started
// in the group. It also waits if body panics, and then the panic continues.
//
// So that no panic goes unnoticed, Scope returns the errors of the goroutines
// that nobody has joined, combined by [errors.Join].
func Scope(body func(*Group)) (err error) {
	g := &Group{ended: make(chan struct{}), running: 1}
	defer func() {
		g.leave(nil)
		<-g.ended
		var unseen []error
		for _, o := range g.failed {
			if !o.joined.Load() {
				unseen = append(unseen, o.err)
			}
		}
		err = errors.Join(unseen...)
	}()
	body(g)
	return nil
}

// Spawn calls fn in a new goroutine of the group. The group's goroutines may
// spawn more. Spawn panics if the group's scope has ended.
func Spawn[T any](g *Group, fn func() T) *Handle[T] {
	g.enter()
	o := &outcome{done: make(chan struct{}), err: errGoexit}
	h := &Handle[T]{outcome: o}
	go func() {
		defer func() {
			if value := recover(); value != nil {
				o.err = &PanicError{value, debug.Stack()}
			}
			close(o.done)
			g.leave(o)
		}()
		h.result = fn()
		o.err = nil
	}()
	return h
}

// Join waits for the goroutine to end, and returns its result. If it panicked,
// the error is a [*PanicError]; [runtime.Goexit] gives an error too. Join may
// be called many times, from any goroutine, and after the scope has ended.
func (h *Handle[T]) Join() (T, error) {
	h.outcome.joined.Store(true)
	<-h.outcome.done
	return h.result, h.outcome.err
}

func (g *Group) enter() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.running == 0 {
		panic("sched: Spawn outside the group's scope")
	}
	g.running++
}

// leave notes the end of a goroutine, or of the scope's body if o is nil.
func (g *Group) leave(o *outcome) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if o != nil && o.err != nil {
		g.failed = append(g.failed, o)
	}
	if g.running--; g.running == 0 {
		close(g.ended)
	}
}
