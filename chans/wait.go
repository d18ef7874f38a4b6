package chans

import (
	"context"
	"sync/atomic"
)

// waiters are the goroutines that wait on one side of a channel.
//
// No wake-up is lost. A waiter counts itself and then looks at the ring; all
// others change the ring and then look at the count. So either the waiter sees
// the change, or the bell is rung, and the bell keeps one ring for a waiter
// that has yet to arrive. Several rings may merge into one, which wakes one
// goroutine. That goroutine always tries its operation, and having done so
// rings again if the next waiter could proceed too.
type waiters struct {
	count atomic.Uint32
	bell  bell
}

// subscribed stays set in the count from the first call of Ready, because
// nothing says when a select stops waiting.
const subscribed = 1 << 31

// proceed is always ready to be received from.
var proceed = func() chan struct{} {
	c := make(chan struct{})
	close(c)
	return c
}()

func (w *waiters) any() bool { return w.count.Load() != 0 }

func (w *waiters) subscribe() {
	if w.count.Load()&subscribed == 0 {
		w.count.Or(subscribed)
	}
}

// wait returns when the caller should try again, or with an error if ctx ends.
func (w *waiters) wait(ctx context.Context, ready func() bool) (err error) {
	w.count.Add(1)
	if !ready() {
		err = w.bell.await(ctx)
	}
	w.count.Add(^uint32(0))
	return err
}

// awaitItem waits after a receiver has found nothing.
func (c *Chan[T]) awaitItem(ctx context.Context) error {
	if c.Drained() {
		c.wake()
		return ErrClosed
	}
	return c.receivers.wait(ctx, c.canRecv)
}

// wake rings for each side on which a waiter could proceed.
func (c *Chan[T]) wake() {
	if c.receivers.any() && c.canRecv() {
		c.receivers.bell.ring()
	}
	if c.senders.any() && c.canSend() {
		c.senders.bell.ring()
	}
}

// spreadClose tells the next waiting receiver if the channel is finished.
func (c *Chan[T]) spreadClose() {
	if c.receivers.any() && c.Drained() {
		c.receivers.bell.ring()
	}
}

// refuseSend panics, having woken the next waiting sender to do the same.
func (c *Chan[T]) refuseSend() {
	c.wake()
	panic("chans: send on closed channel")
}

// await waits for a ring, unless ctx ends first.
func (b *bell) await(ctx context.Context) error {
	done := ctx.Done()
	if done == nil {
		<-b.C
		return nil
	}
	select {
	case <-b.C:
		return nil
	case <-done:
		return ctx.Err()
	}
}
