package chans

import "sync/atomic"

// A position names a slot and a lap of the ring. The bits under the channel's
// mask are the slot's index and the rest count laps, so any capacity works
// without a division.
//
// A slot's sequence is the lap in which it may next be filled, plus filled while it
// holds that lap's item.
const (
	filled = 1
	closed = 1 << 63 // in the tail, so that no send can claim a slot after Close
)

type slot[T any] struct {
	sequence sequence
	item     T
}

type sequence struct{ atomic.Uint64 }

// A cursor is the position of the next send or receive. It has a cache line to
// itself, or the pair of lines that some processors fetch together.
type cursor struct {
	_ [120]byte
	atomic.Uint64
	_ [120]byte
}

// advance returns the position n slots on, which is at most the ring's end.
func advance(pos, n, mask uint64, size int) uint64 {
	if pos&mask+n == uint64(size) {
		return pos | mask + 1
	}
	return pos + n
}

// claim advances a cursor over up to limit adjacent slots whose sequence is their
// lap plus state, and returns them with that lap.
func (c *Chan[T]) claim(at *cursor, state uint64, limit int) ([]slot[T], uint64) {
	for {
		pos := at.Load()
		if pos&closed != 0 {
			c.refuseSend()
		}
		run, lap := c.slots[pos&c.mask:], pos&^c.mask
		n := 0
		for n < min(limit, len(run)) && run[n].sequence.Load() == lap+state {
			n++
		}
		if n == 0 {
			if at.Load() == pos {
				return nil, 0
			}
		} else if at.CompareAndSwap(pos, advance(pos, uint64(n), c.mask, len(c.slots))) {
			return run[:n], lap
		}
	}
}

// put is TrySend for a run of items. It returns how many it sent.
func (c *Chan[T]) put(items []T) int {
	run, lap := c.claim(&c.tail, 0, len(items))
	for i := range run {
		run[i].item = items[i]
		run[i].sequence.release(lap + filled)
	}
	c.wake()
	return len(run)
}

// take is TryRecv for a run of items. It returns how many it received.
func (c *Chan[T]) take(buf []T) int {
	var zero T
	run, lap := c.claim(&c.head, filled, len(buf))
	for i := range run {
		buf[i], run[i].item = run[i].item, zero
		run[i].sequence.release(lap + c.mask + 1)
	}
	c.wake()
	return len(run)
}

// canSend reports whether a sender has no reason to sleep: there is room, or a
// receiver is just making some, or the channel is closed.
func (c *Chan[T]) canSend() bool {
	return c.tail.Load() != c.head.Load()+c.mask+1
}

// canRecv is the same for a receiver.
func (c *Chan[T]) canRecv() bool {
	return c.head.Load() != c.tail.Load()
}
