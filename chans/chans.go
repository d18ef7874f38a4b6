// Package chans provides a bounded channel that cores share without a lock,
// and that an interrupt handler can send on. It works in a Yolk image and in
// an ordinary process.
//
// A native channel is the better choice for most code. It can be unbuffered,
// it serves waiting goroutines in order, select can send and receive on it
// directly, and range works on it. Use a [Chan] for a busy stream between
// goroutines on different cores, or to hear from an interrupt handler.
//
// # Design
//
// Items pass through a ring. A sender claims the next slot by advancing the
// tail, fills it, and marks it as ready for a receiver. A receiver does the
// converse at the head. Whoever finds the next slot still claimed by the other
// side takes the ring for full or empty, and never waits for that side. This is
// what a native channel cannot offer: its lock may be held by the very code
// that a handler has interrupted.
//
// Goroutines that must wait do so on a native channel, outside the ring.
package chans

import (
	"context"
	"errors"
	"math/bits"
	"runtime"
)

// ErrClosed is what receiving returns once a channel is closed and drained.
var ErrClosed = errors.New("chans: channel is closed")

// A Chan is a first-in, first-out channel for any number of senders and
// receivers. Sending an item happens before receiving it, in the sense of Go's
// memory model. A Chan must be made with [New].
//
// A context bounds only the wait: an operation that can proceed at once does
// so, even if its context is done.
type Chan[T any] struct {
	slots []slot[T]
	mask  uint64 // selects the index from a position

	receivers, senders waiters

	tail, head cursor
}

// New returns a channel that holds up to capacity items. It panics if capacity
// is less than 1.
func New[T any](capacity int) *Chan[T] {
	if capacity < 1 {
		panic("chans: capacity must be at least 1")
	}
	c := &Chan[T]{
		slots: make([]slot[T], capacity),
		mask:  1<<bits.Len(uint(capacity)) - 1,
	}
	c.receivers.bell.C = make(chan struct{}, 1)
	c.senders.bell.C = make(chan struct{}, 1)
	return c
}

// TrySend sends v if there is room, and reports whether it did. A slot that a
// receiver is still emptying does not count as room. TrySend panics if the
// channel is closed.
//
// It neither blocks nor allocates. An interrupt handler may call it, provided
// that T holds no pointers.
func (c *Chan[T]) TrySend(v T) bool {
	for {
		pos := c.tail.Load()
		if pos&closed != 0 {
			c.refuseSend()
		}
		s, lap := &c.slots[pos&c.mask], pos&^c.mask
		if s.sequence.Load() != lap {
			if c.tail.Load() == pos {
				c.wake()
				return false
			}
		} else if c.tail.CompareAndSwap(pos, advance(pos, 1, c.mask, len(c.slots))) {
			s.item = v
			s.sequence.release(lap + filled)
			if c.receivers.any() || c.senders.any() {
				c.wake()
			}
			return true
		}
	}
}

// TryRecv receives an item if there is one, and reports whether it did. An item
// behind one that a sender is still storing does not count yet. [Chan.Drained]
// tells an empty channel from a finished one.
func (c *Chan[T]) TryRecv() (v T, ok bool) {
	for {
		pos := c.head.Load()
		s, lap := &c.slots[pos&c.mask], pos&^c.mask
		if s.sequence.Load() != lap+filled {
			if c.head.Load() == pos {
				c.wake()
				return v, false
			}
		} else if c.head.CompareAndSwap(pos, advance(pos, 1, c.mask, len(c.slots))) {
			v, s.item = s.item, v
			s.sequence.release(lap + c.mask + 1)
			if c.receivers.any() || c.senders.any() {
				c.wake()
			}
			return v, true
		}
	}
}

// Send sends v, waiting for room. If ctx ends first, v is not sent and Send
// returns the context's error. It panics if the channel is closed, also while
// it waits.
func (c *Chan[T]) Send(ctx context.Context, v T) error {
	for !c.TrySend(v) {
		if err := c.senders.wait(ctx, c.canSend); err != nil {
			return err
		}
	}
	return nil
}

// Recv receives an item, waiting for one. It returns [ErrClosed] once the
// channel is closed and drained, or the context's error if ctx ends first.
func (c *Chan[T]) Recv(ctx context.Context) (T, error) {
	for {
		v, ok := c.TryRecv()
		if ok {
			return v, nil
		}
		if err := c.awaitItem(ctx); err != nil {
			return v, err
		}
	}
}

// SendBatch sends all the items in order, waiting for room as [Chan.Send] does,
// and returns how many it sent. Other senders' items may come between them.
func (c *Chan[T]) SendBatch(ctx context.Context, items []T) (n int, err error) {
	for n < len(items) && err == nil {
		sent := c.put(items[n:])
		if n += sent; sent == 0 {
			err = c.senders.wait(ctx, c.canSend)
		}
	}
	return n, err
}

// RecvBatch waits for an item as [Chan.Recv] does, then fills buf with as many
// as it can get without waiting, and returns their number. It returns at once
// if buf is empty.
func (c *Chan[T]) RecvBatch(ctx context.Context, buf []T) (n int, err error) {
	for n < len(buf) && err == nil {
		got := c.take(buf[n:])
		if n += got; got == 0 {
			if n > 0 {
				break
			}
			err = c.awaitItem(ctx)
		}
	}
	return n, err
}

// Ready lets a native select wait for an item. Receiving from the result
// proceeds when an item may have come, or the channel is closed and drained.
//
// Call Ready anew for each select. When its case is chosen, call
// [Chan.TryRecv], which passes the news on to other receivers, and be prepared
// for it to find nothing.
func (c *Chan[T]) Ready() <-chan struct{} {
	c.receivers.subscribe()
	if !c.canRecv() {
		return c.receivers.bell.C
	}
	if pos := c.head.Load(); c.slots[pos&c.mask].sequence.Load() != pos&^c.mask+filled {
		runtime.Gosched() // a sender that is halfway may have been preempted
	}
	return proceed
}

// Close ends sending. Items already sent can still be received. As with a
// native channel, closing twice panics.
func (c *Chan[T]) Close() {
	if c.tail.Or(closed)&closed != 0 {
		panic("chans: close of closed channel")
	}
	c.wake()
}

// Drained reports whether the channel is closed and has no item left.
func (c *Chan[T]) Drained() bool {
	tail := c.tail.Load()
	return tail&closed != 0 && c.head.Load() == tail&^closed
}

// Len returns the number of items in the channel.
func (c *Chan[T]) Len() int {
	for {
		tail, head := c.tail.Load(), c.head.Load()
		if c.tail.Load() != tail {
			continue
		}
		n := int(tail&c.mask) - int(head&c.mask)
		if tail&^closed&^c.mask != head&^c.mask {
			n += len(c.slots)
		}
		return n
	}
}

// Cap returns the channel's capacity.
func (c *Chan[T]) Cap() int { return len(c.slots) }
