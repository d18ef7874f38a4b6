package virtio

import (
	"context"
	"errors"
	"sync"
)

// The 9P device has a number in the specification but no section. Its
// configuration is a 16-bit length and a tag, and it has one queue.
const (
	ninePMountTag        = 1 << 0 // feature
	ninePConfigTagLength = 0
	ninePConfigTag       = 2
	ninePMaxTag          = 255

	ninePBufferSize = 8 << 10
	ninePQueueSize  = 128
	ninePQueueLeast = 2 * Max9PMessage / ninePBufferSize
)

// Max9PMessage is the longest request or reply: the msize to ask for.
const Max9PMessage = 128 << 10

// NineP carries 9P messages to a file server on the host. It is safe for
// concurrent use, and the server may answer in any order.
//
// It has no goroutine of its own. One of the waiting callers listens for the
// interrupt, collects the replies of all, and wakes the others.
type NineP struct {
	// Tag is the name that the host gave to the directory.
	Tag string

	device device

	mu        sync.Mutex
	progress  sync.Cond // a reply was collected, a chain freed, or the listener left
	requests  *queue
	replies   []*chain // by head; nil until the reply is collected
	listening bool
	failure   error
}

// Open9P starts a 9P device.
func Open9P(t Transport) (*NineP, error) {
	p := new(NineP)
	p.progress.L = &p.mu
	if err := p.device.open(t, Kind9P, only(ninePMountTag), p.setup); err != nil {
		return nil, err
	}
	return p, nil
}

func (p *NineP) setup() (err error) {
	d := &p.device
	if !d.has(ninePMountTag) {
		return errors.New("the device has no mount tag")
	}
	length := d.transport.config(ninePConfigTagLength, 2)
	if length > ninePMaxTag {
		return errors.New("the device's mount tag is too long")
	}
	tag := make([]byte, length)
	if err := d.readConfig(ninePConfigTag, tag); err != nil {
		return err
	}
	p.Tag = string(tag)
	p.replies = make([]*chain, ninePQueueSize)
	p.requests, err = d.addQueue(0, ninePQueueLeast, ninePQueueSize, ninePBufferSize)
	return err
}

// RoundTrip sends one whole request, waits for its reply and returns the
// reply's length. reply must hold the longest answer that the request can get;
// a shorter one leaves room for more requests in flight. The two may overlap.
func (p *NineP) RoundTrip(request, reply []byte) (int, error) {
	if min(len(request), len(reply)) == 0 || max(len(request), len(reply)) > Max9PMessage {
		return 0, p.device.blame(errors.New("a message is empty or too long"))
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	q := p.requests
	head, ok := q.post(request, nil, len(reply))
	for ; !ok; head, ok = q.post(request, nil, len(reply)) {
		if p.failure != nil {
			return 0, p.failure
		}
		p.progress.Wait() // the ring is full, so others wait for replies
	}
	q.notify()
	for p.replies[head] == nil {
		switch {
		case p.failure != nil:
			return 0, p.failure
		case p.listening:
			p.progress.Wait()
		default:
			p.listen()
		}
	}
	c := *p.replies[head]
	p.replies[head] = nil
	n := q.copyOut(reply, c)
	q.release(c)
	p.progress.Broadcast()
	return n, nil
}

// listen waits for the device and collects its replies. The caller holds mu.
func (p *NineP) listen() {
	q := p.requests
	if q.arm() {
		p.listening = true
		p.mu.Unlock()
		err := q.wait(context.Background())
		p.mu.Lock()
		p.listening, p.failure = false, err
	}
	for c, ok := q.take(); ok; c, ok = q.take() {
		p.replies[c.head] = new(c)
	}
	if err := q.err(); err != nil {
		p.failure = err
	}
	p.progress.Broadcast()
}
