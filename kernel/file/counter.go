//go:build linux

package file

import (
	"encoding/binary"
	"math"
	"sync"

	"golang.org/x/sys/unix"
)

// A Counter is the file that eventfd(2) makes.
type Counter struct {
	semaphore bool // a read takes one, and not all
	queue     Queue

	mu    sync.Mutex
	value uint64
}

const (
	counterSize = 8
	maxCounter  = math.MaxUint64 - 1
)

// NewCounter returns a counter that starts at value.
func NewCounter(value uint64, semaphore bool) *Counter {
	return &Counter{value: value, semaphore: semaphore}
}

func (c *Counter) Read(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	taken := c.value
	switch {
	case len(p) < counterSize:
		return 0, unix.EINVAL
	case taken == 0:
		return 0, unix.EAGAIN
	case c.semaphore:
		taken = 1
	}
	binary.LittleEndian.PutUint64(p, taken)
	c.value -= taken
	c.queue.Notify(Writable)
	return counterSize, nil
}

func (c *Counter) Write(p []byte) (int, error) {
	if len(p) != counterSize || binary.LittleEndian.Uint64(p) > maxCounter {
		return 0, unix.EINVAL
	}
	added := binary.LittleEndian.Uint64(p)
	c.mu.Lock()
	defer c.mu.Unlock()
	if added > maxCounter-c.value {
		return 0, unix.EAGAIN
	}
	c.value += added
	c.queue.Notify(Readable)
	return counterSize, nil
}

func (c *Counter) Ready() (events Events) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.value > 0 {
		events |= Readable
	}
	if c.value < maxCounter {
		events |= Writable
	}
	return events
}

func (c *Counter) Queue() *Queue              { return &c.queue }
func (c *Counter) Stat() (unix.Stat_t, error) { return Anonymous(0o600, 0), nil }
func (c *Counter) Close() error               { return nil }
