package virtio

import (
	"context"
	"errors"
)

const entropyBufferSize = 64

// Entropy is a source of random bytes (section 5.4), for one goroutine at a time.
type Entropy struct {
	device   device
	requests *queue
}

// OpenEntropy starts an entropy device.
func OpenEntropy(t Transport) (*Entropy, error) {
	e := new(Entropy)
	err := e.device.open(t, KindEntropy, only(0), func() (err error) {
		e.requests, err = e.device.addQueue(0, 2, 2, entropyBufferSize)
		return err
	})
	if err != nil {
		return nil, err
	}
	return e, nil
}

// Fill fills all of b with random bytes.
func (e *Entropy) Fill(ctx context.Context, b []byte) error {
	q := e.requests
	for len(b) > 0 {
		// This fails only if abandoned requests fill the ring, and they will do.
		q.post(nil, nil, min(len(b), entropyBufferSize))
		q.notify()
		c, err := q.next(ctx)
		if err != nil {
			return err
		}
		b = b[q.copyOut(b, c):]
		clear(q.bytes(c))
		q.release(c)
		if c.written == 0 {
			return e.device.blame(errors.New("the device returned no bytes"))
		}
	}
	return nil
}

// Poll copies to b what the device has answered to the last Poll, returns how many
// bytes that is, and asks for the next. It never waits.
func (e *Entropy) Poll(b []byte) (n int) {
	q := e.requests
	if c, ok := q.take(); ok {
		n = q.copyOut(b, c)
		clear(q.bytes(c))
		q.release(c)
	}
	if q.free == len(q.slots) {
		q.post(nil, nil, min(len(b), entropyBufferSize))
		q.notify()
	}
	return n
}
