package tcp

// A segment is lost once one that was sent after it has arrived, and a little
// time has passed in case they were reordered: RACK, RFC 8985. With a peer that
// has no selective ACKs, such as QEMU's user network, three repeated ACKs say so:
// NewReno, RFC 6582.

//yolk:replaces sender.handleRcvdSegment sender.updateRTO: Netstack's loss detection miscounts what is in flight, and times round trips by when an ACK is handled.
//yolk:relies checkDSACK segment.merge: They read an ACK's first block, and join segments.

import (
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/seqnum"
)

type losses struct {
	sacked, lost int          // bytes of the write list that are marked so
	duplicates   int          // repeated ACKs, each for a packet that has arrived
	unanswered   uint32       // time-outs since the peer last made progress, or said that it has no room
	windowFrom   seqnum.Value // the segment that last set SndWnd

	// Of the segments that have arrived, the one that was sent last.
	newest    tcpip.MonotonicTime
	newestEnd seqnum.Value
	newestRTT time.Duration

	highest seqnum.Value // the end of the highest that has arrived
	minRTT  time.Duration

	reordered      bool         // the path has been seen to reorder
	reorderSteps   int          // the allowance for it, in quarters of a round trip
	widenedUntil   seqnum.Value // that grows at most once in a round trip
	reorderPending bool         // some segment is lost unless it arrives by reorderAt
	reorderAt      tcpip.MonotonicTime
}

// An arrival is what one ACK tells.
type arrival struct {
	*segment
	highest seqnum.Value  // before it
	bytes   int           // newly delivered
	rtt     time.Duration // the longest, of segments that were sent once
	resent  bool          // it covers one that was sent again, so rtt may be false
	timed   time.Duration // for such a one, if the timestamp shows that the last copy is meant
}

func (s *sender) handleRcvdSegment(ack *segment) {
	if s.SndNxt.LessThan(ack.ackNumber) {
		s.maybeSendOutOfWindowAck(ack)
		return
	}
	if ack.parsedOptions.TS {
		s.ep.updateRecentTimestamp(ack.parsedOptions.TSVal, s.MaxSentAck, ack.sequenceNumber)
	}
	repeated := ack.ackNumber == s.SndUna && s.SndUna != s.SndNxt && ack.logicalLen() == 0 && ack.window == s.SndWnd
	s.updateWindow(ack)

	a, now := arrival{segment: ack, highest: s.highest}, ack.rcvdTime
	limited, advanced := s.limited(), s.SndUna.LessThan(ack.ackNumber)
	if advanced {
		s.advance(&a)
	}
	if s.ep.SACKPermitted {
		s.readBlocks(&a)
	}
	if a.rtt > 0 && !a.resent {
		s.updateRTO(a.rtt)
		s.watchQueue(a.rtt)
	} else if a.timed > 0 {
		s.updateRTO(a.timed)
	}
	if advanced {
		// Without a sample, the longer time-out stays (Karn's algorithm).
		if a.resent && !ack.parsedOptions.TS {
			s.RTO = s.timeout()
		}
		s.timeouts, s.unanswered, s.stuckSince = 0, 0, now
		s.timeoutAt = s.now().Add(s.timeout())
		s.noteAdvance(ack)
	}
	delivered := s.packets(a.bytes)
	if s.ep.SACKPermitted {
		s.findLost(now)
	} else {
		delivered = s.countRepeats(repeated, delivered)
	}
	if delivered > 0 {
		s.lastEvent, s.probed = s.now(), false
		if limited {
			s.grow(float64(a.bytes)/float64(s.MaxPayloadSize), now)
		}
	}
	s.adjustWindow(delivered)
	s.ep.noteFinAcknowledged()
	if s.owesSend = true; s.ep.segmentQueue.empty() {
		s.answerAcks()
	}
}

// answerAcks follows the last ACK of a batch, so that a busy machine sends fewer
// and larger segments.
func (s *sender) answerAcks() {
	if s.owesSend && s.ep.EndpointState().connected() {
		s.owesSend = false
		s.sendData()
		s.ep.wakeWriter()
	}
}

// updateWindow ignores an ACK that a later one has overtaken (RFC 9293, section 3.10.7.4).
func (s *sender) updateWindow(ack *segment) {
	switch {
	case ack.ackNumber.LessThan(s.SndUna):
		return
	case s.SndUna != ack.ackNumber, s.windowFrom.LessThan(ack.sequenceNumber),
		s.windowFrom == ack.sequenceNumber && ack.window > s.SndWnd, ack.window == 0:
		s.SndWnd, s.windowFrom = ack.window, ack.sequenceNumber
	}
	if ack.window == 0 {
		s.unanswered = 0
	}
}

// advance frees what has been acknowledged.
func (s *sender) advance(a *arrival) {
	total := int(s.SndUna.Size(a.ackNumber))
	for left := total; left > 0; {
		seg := s.writeList.Front()
		size := min(left, int(seg.logicalLen()))
		if left -= size; seg.acked {
			s.sacked -= size
		} else {
			s.deliver(a, seg, size)
		}
		if size < int(seg.logicalLen()) {
			seg.TrimFront(seqnum.Size(size))
			seg.sequenceNumber = a.ackNumber
		} else {
			s.writeList.Remove(seg)
			seg.DecRef()
		}
	}
	s.SndUna = a.ackNumber
	s.ep.freeSent(total)
}

// deliver notes that the first size bytes of a segment have arrived.
func (s *sender) deliver(a *arrival, seg *segment, size int) {
	if a.bytes += size; seg.lost {
		s.lost -= size
	}
	end, rtt := seg.sequenceNumber.Add(seqnum.Size(size)), a.rcvdTime.Sub(seg.xmitTime)
	if s.highest.LessThan(end) {
		s.highest = end
	}
	if seg.xmitCount == 1 {
		a.rtt, s.reordered = max(a.rtt, rtt), s.reordered || end.LessThan(a.highest)
		if s.minRTT == 0 || rtt < s.minRTT {
			s.minRTT = rtt
		}
	} else {
		a.resent = true
		// Only an ACK that moves on echoes the timestamp of what it answers.
		echoes := a.parsedOptions.TS && end.LessThanEq(a.ackNumber)
		if rtt < max(s.minRTT, s.newestRTT/2) || echoes && echoesBefore(a.segment, s.ep.tsVal(seg.xmitTime)) {
			return // what arrived was an earlier copy
		}
		if echoes {
			a.timed = rtt
		}
	}
	if !s.sentBeforeNewest(seg.xmitTime, end) {
		s.newest, s.newestEnd, s.newestRTT = seg.xmitTime, end, rtt
	}
}

func (s *sender) sentBeforeNewest(sent tcpip.MonotonicTime, end seqnum.Value) bool {
	return sent.Before(s.newest) || sent == s.newest && end.LessThan(s.newestEnd)
}

func (s *sender) readBlocks(a *arrival) {
	blocks := a.parsedOptions.SACKBlocks
	if checkDSACK(a.segment) { // the first tells of data that came twice (RFC 2883)
		if s.state != tcpip.RTORecovery && blocks[0].End != s.probeEnd && s.widenedUntil.LessThanEq(s.SndUna) {
			s.reordered, s.reorderSteps, s.widenedUntil = true, s.reorderSteps+1, s.SndNxt
		}
		s.noteDuplicate(blocks[0])
		blocks = blocks[1:]
	}
	for _, b := range blocks {
		if b.Start.InRange(s.SndUna, s.SndNxt) && (b.End-1).InRange(b.Start, s.SndNxt) {
			s.markArrived(a, b)
		}
	}
}

// markArrived cuts only between packets, lest a peer have every byte kept apart.
// It joins what has arrived, so that the list is as long as there are gaps.
func (s *sender) markArrived(a *arrival, b header.SACKBlock) {
	mss := s.MaxPayloadSize
	for seg := s.writeList.Front(); seg != s.writeNext && seg.sequenceNumber.LessThan(b.End); seg = seg.Next() {
		whole := seg.sackBlock()
		if seg.acked || whole.End.LessThanEq(b.Start) || !b.Contains(whole) && s.ep.budget().Full() {
			continue
		}
		if whole.Start.LessThan(b.Start) {
			s.cut(seg, s.packets(int(whole.Start.Size(b.Start)))*mss)
			continue
		}
		if b.End.LessThan(whole.End) {
			size := int(whole.Start.Size(b.End)) / mss * mss
			if size == 0 {
				return
			}
			s.cut(seg, size)
		}
		size := int(seg.logicalLen())
		s.deliver(a, seg, size)
		seg.acked, seg.lost, s.sacked = true, false, s.sacked+size
		if before := seg.Prev(); before != nil && s.join(before) {
			seg = before
		}
		s.join(seg)
	}
}

// join makes one segment of this and the next, if both are data, and both have
// arrived or are lost.
func (s *sender) join(seg *segment) bool {
	next := seg.Next()
	if next == nil || next.payloadSize() == 0 || !(seg.acked && next.acked || seg.lost && next.lost) {
		return false
	}
	seg.merge(next)
	s.writeList.Remove(next)
	next.DecRef()
	return true
}

func (s *sender) markLost(seg *segment) {
	if !seg.lost && !seg.acked {
		seg.lost, s.lost = true, s.lost+int(seg.logicalLen())
	}
}

func (s *sender) findLost(now tcpip.MonotonicTime) {
	if s.reorderPending = false; s.sacked == 0 && s.state == tcpip.Open {
		return
	}
	var allowance time.Duration
	if s.reordered || s.state == tcpip.Open && s.sacked < nDupAckThreshold*s.MaxPayloadSize {
		allowance = min(time.Duration(s.reorderSteps)*max(s.minRTT, s.rtt.SRTT/2)/4, s.rtt.SRTT)
	}
	for seg := s.writeList.Front(); seg != s.writeNext; seg = seg.Next() {
		switch due := seg.xmitTime.Add(s.newestRTT + allowance); {
		case seg.acked || seg.lost:
		case !s.sentBeforeNewest(seg.xmitTime, seg.sackBlock().End):
			if seg.xmitCount == 1 {
				return // all that follow were sent later still
			}
		case !now.Before(due):
			s.markLost(seg)
		case !s.reorderPending || due.After(s.reorderAt):
			s.reorderPending, s.reorderAt = true, due
		}
	}
}

// countRepeats stands in for selective ACKs, and returns how many packets have
// newly arrived.
func (s *sender) countRepeats(repeated bool, acknowledged int) int {
	first := s.writeList.Front()
	loseFirst := func() {
		s.cut(first, s.MaxPayloadSize)
		s.markLost(first)
	}
	switch {
	case repeated && s.state != tcpip.RTORecovery:
		s.duplicates = min(s.duplicates+1, s.packets(s.unacknowledged()))
		if s.state == tcpip.Open && s.duplicates == nDupAckThreshold {
			loseFirst()
		}
		return 1
	case acknowledged > 0 && s.state == tcpip.FastRecovery: // it stops short at the next gap
		counted := min(s.duplicates, acknowledged-1)
		s.duplicates -= counted
		loseFirst()
		return acknowledged - counted
	case acknowledged > 0:
		s.duplicates = 0
	}
	return acknowledged
}

// loseAll is for a time-out. If the first segment had arrived it would have been
// acknowledged, so then the peer has discarded what it reported.
func (s *sender) loseAll() {
	discarded := s.writeList.Front().acked
	for seg := s.writeList.Front(); seg != s.writeNext; seg = seg.Next() {
		if seg.acked && discarded {
			seg.acked, s.sacked = false, s.sacked-int(seg.logicalLen())
		}
		s.markLost(seg)
	}
	s.duplicates, s.reorderPending = 0, false
}

func (s *sender) loseNone() {
	for seg := s.writeList.Front(); seg != s.writeNext; seg = seg.Next() {
		seg.lost = false
	}
	s.lost = 0
}

// updateRTO follows RFC 6298.
func (s *sender) updateRTO(sample time.Duration) {
	r := &s.rtt.TCPRTTState
	if sample < 0 || sample > s.maxRTO { // the handshake had a false timestamp
		return
	}
	if r.SRTTInited {
		r.RTTVar += ((r.SRTT - sample).Abs() - r.RTTVar) / 4
		r.SRTT += (sample - r.SRTT) / 8
	} else {
		r.SRTT, r.RTTVar, r.SRTTInited = sample, sample/2, true
	}
	s.RTO = min(max(r.SRTT+4*r.RTTVar, s.minRTO), s.maxRTO)
}
