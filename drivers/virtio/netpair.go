package virtio

import (
	"context"
	"encoding/binary"
	"errors"
	"sync"
)

// A NetPair is a card's receive queue and transmit queue. One goroutine, its poller,
// calls Receive and Wait. Any may call Send and Flush.
type NetPair struct {
	card *Net

	// The poller's.
	receive *queue
	chains  [netFrameBuffers]chain
	parts   [netFrameBuffers][]byte

	sendMu   sync.Mutex
	transmit *queue
}

// Wait turns the receive interrupt on and blocks until a frame may have come
// or the link may have changed. The interrupt is off from then to the next Wait.
func (p *NetPair) Wait(ctx context.Context) error {
	if err := p.receive.err(); err != nil || !p.receive.arm() {
		return err
	}
	return p.receive.wait(ctx)
}

// Receive passes up to limit waiting frames to deliver, and returns how many.
// A frame is the concatenation of its parts, which are valid only during the
// call. The header is the device's word, unchecked. Receive neither blocks nor
// allocates. An error means that the device broke the protocol, and is final.
func (p *NetPair) Receive(limit int, deliver func(header NetHeader, parts [][]byte)) (int, error) {
	q, frames := p.receive, 0
	for ; frames < limit; frames++ {
		count := p.takeFrame()
		if count == 0 {
			break
		}
		first := p.parts[0]
		p.parts[0] = first[p.card.headerSize:]
		deliver(p.decodeHeader(first), p.parts[:count])
		for _, c := range p.chains[:count] {
			q.release(c)
		}
	}
	q.fill()
	return frames, q.err()
}

// takeFrame fills chains and parts with the next frame, and returns how many
// buffers it has. The device uses them all at once (section 5.1.6.4.1).
func (p *NetPair) takeFrame() int {
	q := p.receive
	c, ok := q.take()
	if !ok {
		return 0
	}
	p.chains[0], p.parts[0] = c, q.bytes(c)
	count := 1
	if c.written < p.card.headerSize {
		count = 0
	} else if p.card.device.has(netMergeBuffers) {
		count = int(binary.LittleEndian.Uint16(p.parts[0][10:]))
	}
	ok = 1 <= count && count <= netFrameBuffers
	for i := 1; ok && i < count; i++ {
		c, ok = q.take()
		p.chains[i], p.parts[i] = c, q.bytes(c)
	}
	if !ok {
		if q.fault == noFault {
			q.fault = faultFrame
		}
		return 0
	}
	return count
}

func (p *NetPair) decodeHeader(b []byte) NetHeader {
	if !p.card.device.has(netGuestChecksum) {
		return NetHeader{}
	}
	le := binary.LittleEndian
	return NetHeader{b[0], b[1], le.Uint16(b[2:]), le.Uint16(b[4:]), le.Uint16(b[6:]), le.Uint16(b[8:])}
}

// Send copies a frame, the concatenation of parts, to the transmit ring. It
// leaves at the next Flush. If the ring is full, Send flushes it and waits for
// room until ctx ends; with an ended ctx it never waits for the device.
func (p *NetPair) Send(ctx context.Context, header NetHeader, parts [][]byte) error {
	length := 0
	for _, part := range parts {
		length += len(part)
	}
	if length > MaxFrame {
		return p.card.device.blame(errors.New("the frame is too long"))
	}
	encoded := [netHeaderSize]byte{header.Flags, header.Segmentation}
	binary.LittleEndian.PutUint16(encoded[2:], header.HeaderLength)
	binary.LittleEndian.PutUint16(encoded[4:], header.SegmentSize)
	binary.LittleEndian.PutUint16(encoded[6:], header.ChecksumStart)
	binary.LittleEndian.PutUint16(encoded[8:], header.ChecksumOffset)

	p.sendMu.Lock()
	defer p.sendMu.Unlock()
	q := p.transmit
	for q.reclaim(); ; q.reclaim() {
		if _, ok := q.post(encoded[:p.card.headerSize], parts, 0); ok {
			return nil
		}
		q.notify()
		c, err := q.next(ctx)
		if err != nil {
			return err
		}
		q.release(c)
	}
}

// Flush hands the device the frames sent since the last Flush, with at most
// one notification.
func (p *NetPair) Flush() {
	p.sendMu.Lock()
	p.transmit.notify()
	p.sendMu.Unlock()
}

// Sending reports whether the device has yet to take a frame that was sent.
func (p *NetPair) Sending() bool {
	p.sendMu.Lock()
	defer p.sendMu.Unlock()
	p.transmit.reclaim()
	return p.transmit.free < len(p.transmit.slots)
}
