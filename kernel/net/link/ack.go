package link

import (
	"bytes"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// Netstack acknowledges a request before the program has read it, which doubles
// the frames of a request and reply. So a bare ACK of less than a full segment
// waits here (RFC 9293, section 3.8.6.3). Whatever the connection sends next
// acknowledges at least as much, and takes its place.

const (
	ackTick   = 10 * time.Millisecond // an ACK waits for one or two
	flowSlots = 1024
	// An ACK goes at once if it covers this many bytes that no other has.
	ackAtOnce = 1200
	// timestampSize is the size of the options of an ACK that reports no loss.
	timestampSize = 12
)

// A flow is a slot for what one connection last sent. A connection that loses
// its slot to another only has its next ACK go at once.
type flow struct {
	last   tcpFrame // in buffer
	buffer [maxHeaders]byte
	acked  uint32 // the last acknowledgement that reached the card

	// silent says that an ACK waited in vain. Until the connection sends data,
	// it is taken to be one way, and a delay would only hold up Nagle's algorithm.
	silent bool

	waiting bool // last has not been sent
	ticks   int  // since it began to wait
	listed  bool // in delayedAcks.listed
}

type delayedAcks struct {
	flows  [flowSlots]*flow
	listed []*flow // the timer runs while there are any
	timer  *time.Timer
}

// delayAck sees every TCP packet, and reports whether it has kept this one.
func (l *Link) delayAck(f tcpFrame, length int) bool {
	s := f.segment()
	flags, ack := s.tcp.Flags(), s.tcp.AckNumber()
	if !flags.Contains(header.TCPFlagAck) {
		return false
	}
	slot := &l.acks.flows[(s.ports()^s.ports()>>16)%flowSlots]
	if *slot == nil {
		*slot = new(flow)
	}
	fl := *slot
	if !fl.is(s) {
		l.sendWaiting(fl)
		fl.remember(f)
		fl.acked, fl.silent = ack, false
		return false
	}
	repeated := ack == fl.last.segment().tcp.AckNumber() // it tells of a loss, or of the window
	if length > 0 || flags != header.TCPFlagAck || len(s.tcp.Options()) > timestampSize ||
		ack == fl.acked || ack-fl.acked >= ackAtOnce || fl.silent || fl.waiting && repeated {
		fl.acked, fl.waiting, fl.silent = ack, false, fl.silent && length == 0
		return false
	}
	fl.remember(f)
	if !fl.waiting {
		fl.waiting, fl.ticks = true, 0
	}
	if !fl.listed {
		if len(l.acks.listed) == 0 {
			l.acks.timer.Reset(ackTick)
		}
		fl.listed, l.acks.listed = true, append(l.acks.listed, fl)
	}
	return true
}

func (fl *flow) is(s segment) bool {
	if fl.last.headers == nil {
		return false
	}
	last := fl.last.segment()
	return last.ports() == s.ports() && bytes.Equal(last.addresses(), s.addresses())
}

func (fl *flow) remember(f tcpFrame) {
	fl.last = tcpFrame{append(fl.buffer[:0], f.headers...), f.ipSize}
}

func (l *Link) sendWaiting(fl *flow) {
	if fl.waiting {
		fl.waiting, fl.acked = false, fl.last.segment().tcp.AckNumber()
		l.sendTCP(fl.last, nil, 0, 0)
		l.flush()
	}
}

func (l *Link) tickAcks() {
	l.sendMu.Lock()
	defer l.sendMu.Unlock()
	still := l.acks.listed[:0]
	for _, fl := range l.acks.listed {
		if fl.ticks++; fl.waiting && fl.ticks > 1 {
			l.sendWaiting(fl)
			fl.silent = true
		}
		if fl.listed = fl.waiting; fl.listed {
			still = append(still, fl)
		}
	}
	if l.acks.listed = still; len(still) > 0 {
		l.acks.timer.Reset(ackTick)
	}
}
