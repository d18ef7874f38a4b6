package sched

import (
	"fmt"
	"runtime/debug"
	"sync/atomic"
)

// A PanicError is a panic that ended a goroutine.
type PanicError struct {
	Value any    // what was passed to panic
	Stack []byte // the goroutine's stack at the panic, as from debug.Stack
}

// Error returns the value and the stack.
func (e *PanicError) Error() string { return fmt.Sprintf("panic: %v\n\n%s", e.Value, e.Stack) }

// Unwrap returns the value if it is an error, such as a [runtime.Error].
func (e *PanicError) Unwrap() error {
	err, _ := e.Value.(error)
	return err
}

var panicHandler atomic.Pointer[func(*PanicError)]

// SetPanicHandler sets the function that hears of panics in goroutines started
// by [Go]. It is called on the goroutine that panicked, after that goroutine's
// deferred calls, and perhaps on several at once. With a nil handler, as at the
// start, such a panic ends the program like any other.
func SetPanicHandler(handler func(*PanicError)) { panicHandler.Store(&handler) }

// Go calls fn in a new goroutine. If fn panics and there is a handler (see
// [SetPanicHandler]), only that goroutine ends. Fatal errors, such as running
// out of memory, still end the program.
func Go(fn func()) {
	go func() {
		defer func() {
			handler := panicHandler.Load()
			if handler == nil || *handler == nil {
				return
			}
			if value := recover(); value != nil {
				(*handler)(&PanicError{value, debug.Stack()})
			}
		}()
		fn()
	}()
}
