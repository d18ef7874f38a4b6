package qemu

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/yolk-go/yolk/internal/wire"
)

const (
	// maxQueued is more than the windows of all outputs, even in frames of one
	// byte. Only the runtime's messages and the first release's images, which
	// keep to no window, can reach it. They then hold up every stream.
	maxQueued = 16 * window
	// outputGrace is how long unread output may delay a guest that was told to end.
	outputGrace = time.Second
)

var errAbandoned = errors.New("nobody read the output")

// An outputQueue holds frames for a writer that may be slow, so that the frames
// behind them on the port can get by.
type outputQueue struct {
	deliver func(wire.Kind, []byte) error
	fail    func(error)

	mu      sync.Mutex
	changed sync.Cond
	frames  []byte
	writing time.Time // when drain began on the first frame; zero if it is not running
	err     error     // once it is set, frames are dropped
}

func newOutputQueue(deliver func(wire.Kind, []byte) error, fail func(error)) *outputQueue {
	q := &outputQueue{deliver: deliver, fail: fail}
	q.changed.L = &q.mu
	return q
}

// push adds a frame. It waits while the queue is full.
func (q *outputQueue) push(kind wire.Kind, payload []byte) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.frames) >= maxQueued && q.err == nil {
		q.changed.Wait()
	}
	if q.err != nil {
		return
	}
	q.frames = appendFrame(q.frames, kind, payload)
	if q.writing.IsZero() {
		q.writing = time.Now()
		go q.drain()
	}
}

// drain delivers frames until there are none.
func (q *outputQueue) drain() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.frames) > 0 && q.err == nil {
		frame := q.frames[:frameSize(q.frames)]
		q.mu.Unlock()
		err := q.deliver(wire.Kind(frame[0]), frame[wire.FrameHeaderSize:])
		q.mu.Lock()
		q.frames, q.writing = q.frames[len(frame):], time.Now()
		if err != nil && q.err == nil {
			q.err = err
			q.fail(err)
		}
		q.changed.Broadcast()
	}
	q.writing = time.Time{}
}

// wait waits until the queue is empty, or returns why it never will be.
func (q *outputQueue) wait() error {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.frames) > 0 && q.err == nil {
		q.changed.Wait()
	}
	return q.err
}

// abandon gives up on what the queue holds. A write that is under way goes on.
func (q *outputQueue) abandon() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.frames) > 0 && q.err == nil {
		q.err = errAbandoned
		q.changed.Broadcast()
	}
}

// stalled reports whether the writer has taken nothing for outputGrace, and
// whether that holds up the whole port.
func (q *outputQueue) stalled() (stalled, full bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	return !q.writing.IsZero() && time.Since(q.writing) > outputGrace, len(q.frames) >= maxQueued
}

// flush waits until all output has been written, or returns why some was not.
func (s *streams) flush() (err error) {
	for _, q := range s.queues {
		if qErr := q.wait(); qErr != nil && (err == nil || err == errAbandoned) {
			err = qErr
		}
	}
	return err
}

// giveUpOnReaders keeps unread output from holding up a guest that is to end.
// Until then the output waits for as long as its reader likes, as in a pipe.
//
// After a signal, output still waits for a reader that makes progress, and for
// any while the program runs on: it may have handled the signal.
func (g *Guest) giveUpOnReaders(ctx context.Context, qemuEnded <-chan struct{}) {
	select {
	case <-ctx.Done():
	case <-g.ending:
	}
	for ctx.Err() == nil {
		for _, q := range g.streams.queues {
			switch stalled, full := q.stalled(); {
			case stalled && isClosed(qemuEnded):
				q.abandon()
			case stalled && full: // the program cannot even say that it has ended
				g.stop(g.endedBy)
			}
		}
		select {
		case <-ctx.Done():
		case <-time.After(outputGrace / 10):
		}
	}
	for { // A queue that is empty now may yet get frames that were under way.
		select {
		case <-g.done:
			return
		case <-time.After(outputGrace):
		}
		for _, q := range g.streams.queues {
			q.abandon()
		}
	}
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
