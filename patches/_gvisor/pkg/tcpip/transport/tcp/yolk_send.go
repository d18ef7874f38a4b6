package tcp

// This file and its neighbours take the place of netstack's sender, apart from
// the making of segments. Netstack's loses count of what is in flight. After a
// time-out it counts the lost window as still on its way, and then sends two
// segments for each further time-out.
//
// Here the write list is the only record. Before writeNext, each segment is in
// flight, lost or selectively acknowledged, and is cut where those meet. From
// writeNext on, nothing has been sent. Bytes are counted, as a cut changes no sum.
//
//	yolk_send.go        what to send, and when
//	yolk_loss.go        what an ACK says has arrived or is lost
//	yolk_congestion.go  how much may be in flight
//
// The endpoint's lock guards all of it.

//yolk:extends sender senderAdditions: Holds the state of loss detection, congestion control and delayed ACKs.
//yolk:replaces initSender sender.sendData sender.retransmitTimerExpired: Netstack's sender stalls after an outage, and often waits for a time-out after a loss.
//yolk:replaces sender.updateMaxPayloadSize: What was too long for the path is resent at once.
//yolk:replaces sender.sendEmptySegment: A peer that has taken back its window ignores an ACK from beyond it.
//yolk:relies sender.maybeSendSegment sender.splitSeg sender.sendSegment sender.sendZeroWindowProbe segment.clone: They make and send the segments of the write list.

import (
	"math"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/seqnum"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

const (
	probeSlack  = 2 * time.Millisecond // added to a probe's time-out, for the peer's jitter
	peerAckWait = 200 * time.Millisecond
	// A closed connection is dropped after this many time-outs, when memory is short.
	orphanRetries = 3
	// When memory is full, a connection has no more segments in flight than this.
	fewSegments  = 16
	largeSegment = 44 // packets
)

type senderAdditions struct {
	ackDelay
	losses
	congestion
	shortcut

	// One timer waits for the first of these, of reorderAt and of the probe.
	timeoutAt  tcpip.MonotonicTime
	lastEvent  tcpip.MonotonicTime // data was sent or delivered; the probe counts from here
	lastSent   tcpip.MonotonicTime
	stuckSince tcpip.MonotonicTime // SndUna has not moved
	timeouts   uint32              // since then
	probed     bool                // a probe was sent, and nothing has been delivered since

	owesSend bool // ACKs have come that sendData has not seen
}

// initSender leaves out netstack's scoreboard and loss timers, which nothing here uses.
func initSender(e *Endpoint, iss, irs seqnum.Value, window seqnum.Size, mss uint16, scale int) {
	s := &sender{ep: e, gso: e.gso.Type != stack.GSONone}
	e.snd, s.writeList.set = s, map[*segment]struct{}{}
	s.SndUna, s.SndNxt, s.MaxSentAck = iss+1, iss+1, irs+1
	s.SndWnd, s.SndWndScale = window, uint8(max(scale, 0))
	s.SndCwnd, s.Ssthresh, s.RTO = InitialCwnd, InitialSsthresh, InitialRTO

	s.MaxPayloadSize = math.MaxInt // which each limit lowers
	s.stockUpdateMaxPayloadSize(min(int(mss)+header.TCPMinimumSize, int(e.route.MTU())), 0)

	p := e.protocol
	p.mu.RLock()
	s.minRTO, s.maxRTO, s.maxRetries = p.minRTO, p.maxRTO, p.maxRetries
	p.mu.RUnlock()
	s.resendTimer.init(e.stack.Clock(), timerHandler(e, s.retransmitTimerExpired))
	s.corkTimer.init(e.stack.Clock(), timerHandler(e, s.corkTimerExpired))

	s.highest, s.newestEnd, s.limitedUntil, s.widenedUntil, s.windowFrom = s.SndUna, s.SndUna, s.SndUna, s.SndUna, irs
	s.reorderSteps = 1
	s.silent, s.silentAt = true, s.SndNxt
}

func (s *sender) now() tcpip.MonotonicTime { return s.ep.stack.Clock().NowMonotonic() }

func (s *sender) packets(bytes int) int { return (bytes + s.MaxPayloadSize - 1) / s.MaxPayloadSize }

func (s *sender) unacknowledged() int { return int(s.SndUna.Size(s.SndNxt)) }

// inFlight is in packets.
func (s *sender) inFlight() int {
	return max(0, s.packets(s.unacknowledged()-s.sacked-s.lost)-s.duplicates)
}

// burst returns the most bytes that may leave now as one segment.
func (s *sender) burst() int {
	most := s.MaxPayloadSize
	if s.gso {
		most = int(s.ep.gso.MaxSize - header.TCPTotalHeaderMaximumSize - 1)
	}
	if most > s.MaxPayloadSize {
		most -= most % s.MaxPayloadSize
	}
	return min(most, (s.SndCwnd-s.inFlight())*s.MaxPayloadSize)
}

func (s *sender) sendData() {
	now := s.now()
	if s.SndUna == s.SndNxt && s.writeNext != nil && now.Sub(s.lastSent) > s.RTO {
		s.restartAfterIdle()
	}
	for seg := s.writeList.Front(); s.lost > 0 && s.burst() > 0 && seg != s.writeNext; seg = seg.Next() {
		if !seg.lost {
			continue
		}
		// The first is resent whatever the window, so that the peer answers.
		if seg.sequenceNumber != s.SndUna && !seg.sequenceNumber.InWindow(s.SndUna, s.SndWnd) {
			break
		}
		for seg.payloadSize() < s.burst() && seg.payloadSize()%s.MaxPayloadSize == 0 && s.join(seg) {
		}
		s.cut(seg, s.burst())
		s.resend(seg, now)
	}
	for s.writeNext != nil {
		if s.burst() <= 0 || s.tooManySegments() || s.worthWaiting() {
			s.limitedUntil = s.SndNxt
			break
		}
		if !s.sendNext(s.burst(), now) {
			break
		}
	}
	if s.SndUna == s.SndNxt {
		s.ep.resetKeepaliveTimer(false)
	}
	s.setTimer(now)
}

// tooManySegments has short writes count as whole packets against the congestion
// window. The write that waits is joined by the next ones.
func (s *sender) tooManySegments() bool {
	count := len(s.writeList.set)
	if count <= min(s.SndCwnd, fewSegments) || s.inFlight() == 0 {
		return false
	}
	short := s.writeNext.Next() == nil && s.writeNext.payloadSize() < s.MaxPayloadSize
	return short && count > s.SndCwnd || s.ep.budget().Full()
}

// worthWaiting reports whether to let ACKs make room for a larger segment. A segment
// costs about the same whatever its size.
func (s *sender) worthWaiting() bool {
	room := s.SndCwnd - s.inFlight()
	return s.state == tcpip.Open && room < min(s.SndCwnd/8, largeSegment) && s.writeNext.payloadSize() > room*s.MaxPayloadSize
}

// sendNext sends up to limit bytes for the first time, if the peer has room.
func (s *sender) sendNext(limit int, now tcpip.MonotonicTime) bool {
	seg, before := s.writeNext, s.unacknowledged()
	s.Outstanding = s.packets(before)   // for Nagle's algorithm
	s.startCork = s.corkTimer.enabled() // netstack leaves it set, and then holds a corked write for ever
	if !s.maybeSendSegment(seg, limit, s.SndUna.Add(s.SndWnd)) {
		return false
	}
	s.updateWriteNext(seg.Next())
	s.corkTimer.disable()
	if before == 0 {
		s.zeroWindowProbing, s.timeouts = false, 0
		s.stuckSince, s.timeoutAt = now, now.Add(s.timeout())
		s.ep.disableKeepaliveTimer()
	}
	s.noteSent(s.unacknowledged()-before, now)
	return true
}

func (s *sender) resend(seg *segment, now tcpip.MonotonicTime) {
	size := int(seg.logicalLen())
	if seg.lost {
		s.lost -= size
	}
	if seg.sequenceNumber == s.SndUna {
		s.timeoutAt = now.Add(s.timeout())
	}
	s.noteResent(size, now)
	s.noteSent(size, now)
	s.sendSegment(seg)
}

func (s *sender) noteSent(bytes int, now tcpip.MonotonicTime) {
	s.lastSent, s.lastEvent = now, now
	s.sentInRecovery += s.packets(bytes)
}

func (s *sender) sendEmptySegment(flags header.TCPFlags, seq seqnum.Value) tcpip.Error {
	if edge := s.SndUna.Add(s.SndWnd); edge.LessThan(seq) {
		seq = edge
	}
	if s.sendToLink(nil, flags, seq) {
		return nil
	}
	return s.stockSendEmptySegment(flags, seq)
}

// Sending returns the segment size and counts of packets, for TCP_INFO.
func (e *Endpoint) Sending() (mss, unacknowledged, sacked, lost, resent int) {
	e.LockUser()
	defer e.UnlockUser()
	if s := e.snd; s != nil && e.EndpointState().connected() {
		mss, unacknowledged, sacked, lost = s.MaxPayloadSize, s.packets(s.unacknowledged()), s.packets(s.sacked), s.packets(s.lost)
	}
	return mss, unacknowledged, sacked, lost, int(e.stats.SendErrors.Retransmits.Value())
}

// cut ends a segment that has been sent after size bytes, if it is longer.
func (s *sender) cut(seg *segment, size int) {
	if size < seg.payloadSize() {
		s.splitSeg(seg, size)
		seg.Next().lost, seg.Next().acked = seg.lost, seg.acked
	}
}

// timeout doubles with each one that passes (RFC 6298, section 5.5).
// The peer may hold back its ACK of a lone packet.
func (s *sender) timeout() time.Duration {
	wait := s.RTO
	if s.unacknowledged() <= s.MaxPayloadSize {
		wait = max(wait, s.rtt.SRTT+s.minRTO)
	}
	return min(wait<<min(s.timeouts, 16), s.maxRTO)
}

// probeAt returns when to draw an ACK from a silent peer (RFC 8985, section 7).
// Unlike the RFC this probes during fast recovery too, where a resent segment
// that is lost would otherwise cost a time-out.
func (s *sender) probeAt() (_ tcpip.MonotonicTime, ok bool) {
	if s.probed || s.timeouts > 0 || !s.ep.SACKPermitted || !s.rtt.SRTTInited {
		return tcpip.MonotonicTime{}, false
	}
	wait := 2*s.rtt.SRTT + probeSlack
	if s.state == tcpip.Open && s.unacknowledged() <= s.MaxPayloadSize {
		wait += peerAckWait
	}
	return s.lastEvent.Add(wait), true
}

func (s *sender) setTimer(now tcpip.MonotonicTime) {
	if s.SndUna == s.SndNxt {
		closed := s.writeNext != nil && s.SndWnd == 0
		if closed && !s.zeroWindowProbing {
			s.stuckSince, s.timeoutAt, s.timeouts = now, now.Add(s.RTO), 0
		}
		if s.zeroWindowProbing = closed; !closed {
			s.resendTimer.disable()
			return
		}
	}
	wait := s.timeoutAt.Sub(now)
	if at, ok := s.probeAt(); s.reorderPending {
		wait = min(wait, s.reorderAt.Sub(now))
	} else if ok && !s.zeroWindowProbing {
		wait = min(wait, at.Sub(now))
	}
	if s.ep.userTimeout > 0 {
		wait = min(wait, s.stuckSince.Add(s.ep.userTimeout).Sub(now))
	}
	s.resendTimer.enable(wait)
}

func (s *sender) retransmitTimerExpired() tcpip.Error {
	if s.resendTimer.isUninitialized() || !s.resendTimer.checkExpiration() {
		return nil
	}
	// A timer that is set again while its call waits for the lock calls twice, and
	// netstack takes the second call for an expiry even after disable.
	if s.SndUna == s.SndNxt && !s.zeroWindowProbing {
		return nil
	}
	now := s.now()
	probeAt, mayProbe := s.probeAt()
	switch limit := s.ep.userTimeout; {
	case limit > 0 && now.Sub(s.stuckSince) >= limit:
		return s.giveUp()
	case !now.Before(s.timeoutAt):
		if s.hopeless() {
			return s.giveUp()
		}
		s.timeOut(now)
	case !s.ep.segmentQueue.empty(): // the awaited ACK may be in there
		s.resendTimer.enable(probeSlack)
		return nil
	case s.reorderPending:
		s.findLost(now)
		s.adjustWindow(0)
	case mayProbe && !now.Before(probeAt) && !s.zeroWindowProbing:
		s.probe(now)
	}
	s.sendData()
	return nil
}

// hopeless reports whether the peer has been silent for too long. One that
// answers with a closed window may do so for ever, unless the program has closed
// the connection and so can no longer end it.
func (s *sender) hopeless() bool {
	if s.ep.released.Load() && (s.timeout() == s.maxRTO || s.timeouts >= orphanRetries && s.ep.budget().Short()) {
		s.ep.sendReset()
		return true
	}
	return s.unanswered >= s.maxRetries
}

func (s *sender) giveUp() tcpip.Error {
	s.ep.stack.Stats().TCP.EstablishedTimedout.Increment()
	return &tcpip.ErrTimeout{}
}

func (s *sender) timeOut(now tcpip.MonotonicTime) {
	s.timeouts++
	s.unanswered++
	s.timeoutAt = now.Add(s.timeout())
	if s.zeroWindowProbing {
		s.sendZeroWindowProbe()
		return
	}
	s.ep.stack.Stats().TCP.Timeouts.Increment()
	s.loseAll()
	s.collapse()
}

// probe sends new data if it can, or else the last packet again. New data goes as
// two packets, because a peer may hold back its ACK of one.
func (s *sender) probe(now tcpip.MonotonicTime) {
	s.probed = true
	sent := 0
	for sent < 2 && s.lost == 0 && s.writeNext != nil && s.sendNext(s.MaxPayloadSize, now) {
		sent++
	}
	if sent > 0 {
		return
	}
	var last *segment
	for seg := s.writeList.Front(); seg != s.writeNext; seg = seg.Next() {
		if !seg.acked {
			last = seg
		}
	}
	if last == nil {
		return
	}
	if whole := (s.packets(last.payloadSize()) - 1) * s.MaxPayloadSize; whole > 0 {
		s.cut(last, whole)
		last = last.Next()
	}
	s.noteProbe(now)
	s.resend(last, now)
}

func (s *sender) updateMaxPayloadSize(mtu, count int) {
	before := s.MaxPayloadSize
	s.stockUpdateMaxPayloadSize(mtu, 0)
	if count == 0 || s.MaxPayloadSize == before || !s.ep.EndpointState().connected() {
		return
	}
	for seg := s.writeList.Front(); seg != s.writeNext; seg = seg.Next() {
		if seg.payloadSize() > s.MaxPayloadSize {
			s.markLost(seg)
		}
	}
	s.sendData()
}
