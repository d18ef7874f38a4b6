package chans

import (
	"context"
	"runtime"
	"sync/atomic"
)

// waiters are the goroutines that wait on one side of a channel.
//
// No wake-up is lost. A waiter counts itself and then looks at the cursors; all
// others move a cursor and then look at the count. So either the waiter sees
// the change, or the bell is rung, and the bell keeps one ring for a waiter
// that has yet to arrive. Several changes may share one ring, which wakes one
// goroutine. That goroutine always tries its operation, and every try, whatever
// its result, ends by ringing if the next waiter has no reason to sleep.
type waiters struct {
	state atomic.Int32 // their number, plus the bits below
	bell  bell
}

const (
	// rung is set from a ring until a waiter has heard it. A wake-up takes as
	// long as hundreds of sends, and those need not ring again.
	rung = -1 << 31

	// subscribed is set for good by Ready. Nothing says when a select stops
	// waiting or hears the bell, so from then on rung stays clear.
	subscribed = 1 << 30
)

// proceed is always ready to be received from.
var proceed = func() chan struct{} {
	c := make(chan struct{})
	close(c)
	return c
}()

// any reports whether there are waiters for whom the bell has yet to be rung.
func (w *waiters) any() bool { return w.state.Load() > 0 }

func (w *waiters) wakeOne() {
	for s := w.state.Load(); s > 0; s = w.state.Load() {
		if s&subscribed != 0 || w.state.CompareAndSwap(s, s|rung) {
			w.bell.ring()
			return
		}
	}
}

func (w *waiters) subscribe() {
	for s := w.state.Load(); s&subscribed == 0; s = w.state.Load() {
		w.state.CompareAndSwap(s, s&^rung|subscribed)
	}
}

// wait returns when the caller should try again, or with an error if ctx ends.
func (w *waiters) wait(ctx context.Context, ready func() bool) (err error) {
	if ready() {
		runtime.Gosched() // the other side is halfway, and may have been preempted
		return ctx.Err()
	}
	w.state.Add(1)
	if !ready() {
		if err = w.bell.await(ctx); err == nil {
			w.state.And(^rung)
		}
	}
	w.state.Add(-1)
	return err
}

// awaitItem waits after a receiver has found nothing.
func (c *Chan[T]) awaitItem(ctx context.Context) error {
	if c.Drained() {
		return ErrClosed
	}
	return c.receivers.wait(ctx, c.canRecv)
}

// wake rings for each side on which a waiter could proceed.
func (c *Chan[T]) wake() {
	if c.receivers.any() && c.canRecv() {
		c.receivers.wakeOne()
	}
	if c.senders.any() && c.canSend() {
		c.senders.wakeOne()
	}
}

// refuseSend panics, having woken the next waiting sender to do the same.
func (c *Chan[T]) refuseSend() {
	c.wake()
	panic("chans: send on closed channel")
}
