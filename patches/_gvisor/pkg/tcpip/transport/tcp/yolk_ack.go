package tcp

// Netstack acknowledges a request before the program has read it, which doubles
// the frames of a request and reply. So the ACK of less than a full segment waits
// (RFC 9293, section 3.8.6.3), and whatever the connection sends next carries it.

//yolk:replaces Endpoint.handleSegmentsLocked sender.sendAck: The ACK of a short segment waits for a reply to carry it.

import (
	"sync"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/seqnum"
)

const (
	ackTick   = 20 * time.Millisecond // an ACK waits for one or two
	ackAtOnce = 1200                  // bytes that are acknowledged without waiting
)

// ackDelay is guarded by the endpoint's lock.
type ackDelay struct {
	inOrder bool // segments are being handled, and none was missing before
	listed  bool // in delayed.senders

	// The last tick found an ACK waiting, with MaxSentAck at this value.
	seen   bool
	seenAt seqnum.Value

	// The connection was new, or no reply came to carry a delayed ACK, and SndNxt had this
	// value. Until it sends data, it is taken to be one way, and its ACKs are not delayed:
	// that would only hold up a peer that uses Nagle's algorithm.
	silent   bool
	silentAt seqnum.Value
}

// One timer serves all connections, and runs while any is listed. An endpoint's
// lock comes before this one.
var delayed struct {
	sync.Mutex
	senders []*sender
}

func (e *Endpoint) handleSegmentsLocked() tcpip.Error {
	s := e.snd
	s.inOrder = len(e.rcv.pendingRcvdSegments) == 0
	err := e.stockHandleSegmentsLocked()
	s.inOrder = false
	if err == nil {
		s.answerAcks()
	}
	return err
}

func (s *sender) sendAck() {
	if s.ackMayWait() {
		s.list()
	} else {
		s.stockSendAck()
	}
}

// ackMayWait spares the ACKs that tell of a loss or a window, those that nothing will follow,
// and those on loopback, where no frame is saved.
func (s *sender) ackMayWait() bool {
	e := s.ep
	fresh, state := s.MaxSentAck.Size(e.rcv.RcvNxt), e.EndpointState()
	return s.inOrder && len(e.rcv.pendingRcvdSegments) == 0 && 0 < fresh && fresh < ackAtOnce &&
		!(s.silent && s.silentAt == s.SndNxt) && (state == StateEstablished || state == StateCloseWait) &&
		!e.ops.GetQuickAck() && e.route.RequiresTXTransportChecksum() // as only the way through the card does
}

func (s *sender) list() {
	if s.listed {
		return
	}
	s.listed = true
	delayed.Lock()
	defer delayed.Unlock()
	if delayed.senders = append(delayed.senders, s); len(delayed.senders) == 1 {
		time.AfterFunc(ackTick, tickAcks)
	}
}

func tickAcks() {
	delayed.Lock()
	senders := delayed.senders
	delayed.senders = nil
	delayed.Unlock()
	for _, s := range senders {
		s.ep.LockUser()
		s.tickAck()
		s.ep.UnlockUser()
	}
}

func (s *sender) tickAck() {
	overdue := s.seen && s.seenAt == s.MaxSentAck
	s.listed, s.seen = false, false
	switch {
	case !s.ep.EndpointState().connected() || s.MaxSentAck == s.ep.rcv.RcvNxt:
	case overdue:
		s.silent, s.silentAt = true, s.SndNxt
		s.stockSendAck()
	default:
		s.seen, s.seenAt = true, s.MaxSentAck
		s.list()
	}
}
