//go:build linux

package file

import (
	"sync"

	"golang.org/x/sys/unix"
)

// An Epoll is the file that epoll_create1(2) makes, for programs with event
// loops of their own. The runtime does not use it.
//
// Lock order: mu, a watched file's locks and queue, pendingMu, this queue. An
// Epoll cannot watch another, so there is no cycle.
type Epoll struct {
	queue Queue

	mu        sync.Mutex
	interests map[interestKey]*interest

	pendingMu sync.Mutex
	pending   []*interest // those that may be ready
}

type interestKey struct {
	fd     int
	handle *Handle
}

type interest struct {
	interestKey
	watcher Watcher
	event   unix.EpollEvent
	muted   bool // removed, or spent by EPOLLONESHOT
	queued  bool // in pending; pendingMu guards this
}

// NewEpoll returns an Epoll that watches nothing.
func NewEpoll() *Epoll { return &Epoll{interests: map[interestKey]*interest{}} }

// Change carries out an operation of epoll_ctl(2).
func (e *Epoll) Change(op, fd int, h *Handle, event unix.EpollEvent) error {
	if _, ok := h.File.(*Epoll); ok || op < unix.EPOLL_CTL_ADD || op > unix.EPOLL_CTL_MOD {
		return unix.EINVAL
	}
	p, ok := h.File.(Pollable)
	if !ok {
		return unix.EPERM
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	key := interestKey{fd, h}
	switch old := e.interests[key]; {
	case old != nil && op == unix.EPOLL_CTL_ADD:
		return unix.EEXIST
	case old == nil && op != unix.EPOLL_CTL_ADD:
		return unix.ENOENT
	case old != nil:
		e.forget(old)
	}
	if op != unix.EPOLL_CTL_DEL {
		in := &interest{interestKey: key, event: event}
		in.watcher = Watcher{Events(event.Events), func(Events) { e.enqueue(in) }}
		e.interests[key] = in
		p.Queue().Add(&in.watcher)
		e.enqueue(in)
	}
	return nil
}

func (e *Epoll) forget(in *interest) {
	in.handle.File.(Pollable).Queue().Remove(&in.watcher)
	in.muted = true
	if e.interests[in.interestKey] == in {
		delete(e.interests, in.interestKey)
	}
}

func (e *Epoll) enqueue(in *interest) {
	e.pendingMu.Lock()
	defer e.pendingMu.Unlock()
	if !in.queued {
		in.queued = true
		e.pending = append(e.pending, in)
		e.queue.Notify(Readable)
	}
}

// holding returns the events to report for an interest.
func (e *Epoll) holding(in *interest) Events {
	if in.handle.Closed() {
		e.forget(in)
	}
	if in.muted {
		return 0
	}
	return in.handle.Ready() & (in.watcher.Events | Unasked)
}

// sift takes each pending interest in order while visit asks for more, and shows
// visit those that are ready. Those that it keeps go to the back.
func (e *Epoll) sift(visit func(*interest, Events) (keep, more bool)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.pendingMu.Lock()
	defer e.pendingMu.Unlock()
	for left, more := len(e.pending), true; left > 0 && more; left-- {
		in, keep := e.pending[0], false
		e.pending[0], e.pending, in.queued = nil, e.pending[1:], false
		e.pendingMu.Unlock()
		if events := e.holding(in); events != 0 {
			keep, more = visit(in, events)
		}
		e.pendingMu.Lock()
		if keep && !in.queued {
			in.queued = true
			e.pending = append(e.pending, in)
		}
	}
}

// Collect returns up to limit events that hold now.
func (e *Epoll) Collect(limit int) (found []unix.EpollEvent) {
	e.sift(func(in *interest, events Events) (keep, more bool) {
		event := in.event
		event.Events = uint32(events)
		found = append(found, event)
		in.muted = in.event.Events&unix.EPOLLONESHOT != 0
		return in.event.Events&unix.EPOLLET == 0, len(found) < limit
	})
	return found
}

func (e *Epoll) Ready() (events Events) {
	e.sift(func(*interest, Events) (keep, more bool) {
		events = Readable
		return true, false
	})
	return events
}

func (e *Epoll) Close() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, in := range e.interests {
		e.forget(in)
	}
	return nil
}

func (e *Epoll) Queue() *Queue              { return &e.queue }
func (e *Epoll) Read([]byte) (int, error)   { return 0, unix.EINVAL }
func (e *Epoll) Write([]byte) (int, error)  { return 0, unix.EINVAL }
func (e *Epoll) Stat() (unix.Stat_t, error) { return Anonymous(0o600, 0), nil }
