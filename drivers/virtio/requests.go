package virtio

import (
	"context"
	"sync"

	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/trap"
)

// requests is a queue on which each request gets one reply, in any order.
// Goroutines share it with interrupt context, where a page fault must be able to
// read a file whatever the goroutines are doing. So the ring is touched only in
// interrupt context, under a spin lock, and some descriptors are kept for poll.
//
// It has no goroutine of its own. One of the waiting callers listens for the
// interrupt and wakes the others. Whoever collects a reply turns that interrupt
// off, and so sends the listener a token in its place.
type requests struct {
	queue    *queue
	reserved int // descriptors that only poll may use

	lock     cpu.SpinLock // guards the ring and these
	written  []int        // by head: the length of the reply, or pending
	inFlight int          // chains that the device has
	open     int          // chains that are not yet released

	mu        sync.Mutex // taken before lock
	progress  sync.Cond  // a reply may have come, a chain was freed, or the listener left
	listening bool
	failure   error
}

const pending = -1

// parts are the pieces of a request or of a reply, end to end. They are copied
// under the spin lock, so they must not be the program's own memory.
type parts [2][]byte

func (p parts) size() int { return len(p[0]) + len(p[1]) }

func newRequests(q *queue, reserved int) *requests {
	r := &requests{queue: q, reserved: reserved, written: make([]int, len(q.slots))}
	r.progress.L = &r.mu
	return r
}

// roundTrip sends a request, parks until its reply has come, and returns the
// reply's length. The two may overlap.
func (r *requests) roundTrip(request, reply parts) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	defer r.progress.Broadcast()
	var head uint16
	var posted bool
	for written := pending; r.failure == nil; {
		var broken fault
		trap.Call(func() {
			r.lock.Lock()
			if !posted {
				head, posted = r.post(request, reply, r.reserved)
			}
			took := false
			for more := posted; more; more = written == pending && r.queue.fault == noFault && !r.queue.arm() {
				took = r.collect() || took
				written = r.finish(head, reply)
			}
			broken = r.queue.fault
			r.unlock(took, written == pending)
		})
		switch {
		case written != pending:
			return written, nil
		case broken != noFault:
			r.failure = r.queue.device.blame(broken.err())
			r.queue.token.TrySend(struct{}{})
		case r.listening || !posted: // If the ring is full, another caller waits for a reply.
			r.progress.Wait()
		default:
			r.listen()
		}
	}
	return 0, r.failure
}

// listen waits for the device. The caller holds mu.
func (r *requests) listen() {
	r.listening = true
	r.mu.Unlock()
	err := r.queue.wait(context.Background())
	r.mu.Lock()
	if r.listening = false; err != nil {
		r.failure = err
	}
	r.progress.Broadcast()
}

// poll is roundTrip for interrupt context: it spins. If ordered is set, it first
// waits for the requests in flight. It reports false if the device has failed.
func (r *requests) poll(request, reply parts, ordered bool) (written int, ok bool) {
	r.lock.Lock()
	for ok = true; ok && ordered && r.inFlight > 0; {
		ok = r.spin()
	}
	var head uint16
	if ok {
		head, ok = r.post(request, reply, 0)
	}
	for written = pending; ok && written == pending; {
		ok = r.spin()
		written = r.finish(head, reply)
	}
	r.unlock(true, false)
	return max(written, 0), written != pending
}

// spin waits for any reply. It reports false if the device has failed.
func (r *requests) spin() bool {
	const statusInterval = 1 << 16 // reading the status is a trap to the hypervisor
	for tries := 1; !r.collect(); tries++ {
		if r.queue.fault != noFault || tries%statusInterval == 0 && r.queue.device.transport.status()&statusNeedsReset != 0 {
			return false
		}
		cpu.Pause()
	}
	return true
}

// post sends a request, if that leaves spare descriptors free.
func (r *requests) post(request, reply parts, spare int) (head uint16, ok bool) {
	q := r.queue
	if q.span(request.size())+q.span(reply.size())+spare > q.free {
		return 0, false
	}
	if head, ok = q.post(request[0], request[1:], reply.size()); ok {
		r.written[head] = pending
		r.inFlight++
		r.open++
		q.notify()
	}
	return head, ok
}

// collect notes the replies that have come, and reports whether there were any.
func (r *requests) collect() (took bool) {
	for c, ok := r.queue.take(); ok; c, ok = r.queue.take() {
		r.written[c.head], took = c.written, true
		r.inFlight--
	}
	return took
}

// finish copies out a collected reply and frees its chain, or returns pending.
func (r *requests) finish(head uint16, reply parts) (written int) {
	q := r.queue
	if written = r.written[head]; written == pending {
		return pending
	}
	left, id, offset := written, q.slots[head].writable, 0
	for _, part := range reply {
		for part = part[:min(len(part), left)]; len(part) > 0; {
			if offset == q.bufferSize {
				id, offset = q.slots[id].next, 0
			}
			n := copy(part, q.buffer(id)[offset:])
			part, offset, left = part[n:], offset+n, left-n
		}
	}
	q.release(chain{head: head})
	r.open--
	return written
}

// unlock releases the lock. If the caller took replies while another's request
// is open, it wakes the listener.
func (r *requests) unlock(took, callerWaits bool) {
	others := r.open > 1 || r.open == 1 && !callerWaits
	r.lock.Unlock()
	if took && others {
		r.queue.token.TrySend(struct{}{})
	}
}
