package tcp

// The congestion window grows as CUBIC (RFC 9438) or Reno says. After a loss it
// falls gradually (RFC 6937), and it is restored if the loss turns out to have
// been a delay (RFC 3522 and RFC 3708). Windows are in packets.

//yolk:replaces sender.initCongestionControl: Netstack's CUBIC rounds its growth away, and no reduction is ever undone.

import (
	"math"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/seqnum"
)

const (
	cubicC    = 0.4
	cubicBeta = 0.7

	// Slow start ends when the round trip has grown by this, or by a quarter if that
	// is more, for so many ACKs in a row and half a window.
	queueDelay   = 16 * time.Millisecond
	queueSamples = 8
)

type congestion struct {
	curve
	fraction     float64      // of a packet, by which the window has grown
	limitedUntil seqnum.Value // the window held back what followed this

	queuedAcks int          // in a row, that took long
	queuedFrom seqnum.Value // SndUna at the first

	// A recovery ends when all that was sent before it has arrived.
	recoverAt           seqnum.Value
	deliveredInRecovery int
	sentInRecovery      int

	before undo

	// A probe that was a copy may have mended a loss, which then calls for a reduction.
	probeCopied bool
	probeEnd    seqnum.Value
	probeStamp  uint32
}

type curve struct {
	peak    float64 // the window at the last loss
	started bool
	peakAt  tcpip.MonotonicTime // when the window is to be back there
	reno    float64             // what Reno's would be
}

// An undo is the state before a reduction, and what would show it to be needless.
type undo struct {
	possible       bool
	cwnd, ssthresh int
	curve          curve
	from           seqnum.Value
	resent         int    // bytes, less those that the peer had already
	stamp          uint32 // of the first that was resent
}

func (*sender) initCongestionControl(tcpip.CongestionControlOption) congestionControl { return nil }

// limited reports whether the window is in use. One that is not must not grow.
func (s *sender) limited() bool {
	if s.SndUna.LessThan(s.limitedUntil) {
		return true
	}
	s.limitedUntil = s.SndUna // lest sequence numbers wrap past it
	return s.SndCwnd < min(s.Ssthresh, 2*s.packets(s.unacknowledged()))
}

func (s *sender) recovering() bool {
	return s.state == tcpip.FastRecovery || s.state == tcpip.SACKRecovery
}

func (s *sender) grow(packets float64, now tcpip.MonotonicTime) {
	cwnd := float64(s.SndCwnd)
	switch {
	case s.recovering():
		return
	case s.SndCwnd < s.Ssthresh:
		s.fraction += min(math.Ceil(packets), float64(s.Ssthresh-s.SndCwnd))
	case s.ep.cc == ccReno:
		s.fraction += packets / cwnd
	default:
		s.fraction += s.curve.growth(cwnd+s.fraction, packets, now.Add(s.minRTT))
	}
	whole := int(s.fraction)
	s.SndCwnd, s.fraction = s.SndCwnd+whole, s.fraction-float64(whole)
}

// watchQueue ends the first slow start once a queue builds up on the path, before
// that overflows (as in RFC 9406). A full one would also lengthen every time-out.
func (s *sender) watchQueue(rtt time.Duration) {
	if s.Ssthresh != InitialSsthresh || rtt < s.minRTT+max(queueDelay, s.minRTT/4) {
		s.queuedAcks = 0
		return
	}
	if s.queuedAcks++; s.queuedAcks == 1 {
		s.queuedFrom = s.SndUna
	} else if s.queuedAcks >= queueSamples && s.packets(int(s.queuedFrom.Size(s.SndUna))) >= s.SndCwnd/2 {
		s.Ssthresh = s.SndCwnd
	}
}

func (c *curve) growth(cwnd, packets float64, at tcpip.MonotonicTime) float64 {
	if !c.started {
		c.started, c.reno, c.peak = true, cwnd, max(c.peak, cwnd)
		c.peakAt = at.Add(time.Duration(math.Cbrt((c.peak-cwnd)/cubicC) * float64(time.Second)))
	}
	pace := 1.0
	if c.reno < c.peak {
		pace = 3 * (1 - cubicBeta) / (1 + cubicBeta)
	}
	c.reno += pace * packets / cwnd
	t := at.Sub(c.peakAt).Seconds()
	target := min(c.peak+cubicC*t*t*t, 1.5*cwnd)
	return max(0, (target-cwnd)*min(1, packets/cwnd), c.reno-cwnd)
}

// reduce sets the threshold to which the window is to fall.
func (s *sender) reduce() {
	s.before = undo{possible: true, cwnd: s.SndCwnd, ssthresh: s.Ssthresh, curve: s.curve, from: s.SndUna}
	cwnd, factor := float64(s.SndCwnd), cubicBeta
	if s.ep.cc == ccReno {
		factor = 0.5
	}
	peak := cwnd
	if cwnd < s.peak { // other flows want a share
		peak *= (1 + cubicBeta) / 2
	}
	s.curve, s.fraction, s.probeCopied = curve{peak: peak}, 0, false
	s.Ssthresh = max(2, int(cwnd*factor))
}

// adjustWindow starts a recovery if something is lost, and paces one that runs.
func (s *sender) adjustWindow(delivered int) {
	if s.state == tcpip.Open && s.lost > 0 {
		s.reduce()
		s.recoverAt, s.deliveredInRecovery, s.sentInRecovery = s.SndNxt, 0, 0
		if s.state = tcpip.FastRecovery; s.ep.SACKPermitted {
			s.state = tcpip.SACKRecovery
		}
		s.ep.stack.Stats().TCP.FastRetransmit.Increment()
	}
	if !s.recovering() {
		return
	}
	s.deliveredInRecovery += delivered
	flight, allowed := s.inFlight(), 0
	if flight > s.Ssthresh {
		allowed = (s.deliveredInRecovery*s.Ssthresh+s.before.cwnd-1)/s.before.cwnd - s.sentInRecovery
	} else {
		allowed = min(s.Ssthresh-flight, max(s.deliveredInRecovery-s.sentInRecovery, delivered)+1)
	}
	if s.sentInRecovery == 0 {
		allowed = max(allowed, 1)
	}
	s.SndCwnd = max(1, flight+max(0, allowed))
}

// collapse is for a time-out.
func (s *sender) collapse() {
	if s.state == tcpip.Open {
		s.reduce()
	}
	s.state, s.recoverAt, s.SndCwnd = tcpip.RTORecovery, s.SndNxt, 1
}

// restartAfterIdle forgets a window that was measured long ago (RFC 5681, section 4.1).
func (s *sender) restartAfterIdle() {
	s.Ssthresh = max(s.Ssthresh, s.SndCwnd/4*3)
	s.SndCwnd, s.curve.started = min(s.SndCwnd, InitialCwnd), false
}

func (s *sender) noteResent(bytes int, now tcpip.MonotonicTime) {
	if s.state == tcpip.Open {
		return
	}
	if s.before.resent == 0 {
		s.before.stamp = s.ep.tsVal(now)
	}
	s.before.resent += bytes
}

func (s *sender) noteProbe(now tcpip.MonotonicTime) {
	if s.state == tcpip.Open {
		s.probeCopied, s.probeEnd, s.probeStamp = true, s.SndNxt, s.ep.tsVal(now)
	}
}

// echoesBefore reports whether an ACK answers a segment from before a timestamp.
func echoesBefore(ack *segment, stamp uint32) bool {
	o := &ack.parsedOptions
	return o.TS && o.TSEcr != 0 && int32(o.TSEcr-stamp) < 0
}

// noteAdvance ends a recovery, if an ACK shows that it is done or was needless. One
// that reports a duplicate does not: it answers the copy, so the first ACK was lost.
func (s *sender) noteAdvance(ack *segment) {
	if s.state != tcpip.Open && s.before.possible && s.before.resent > 0 && echoesBefore(ack, s.before.stamp) && !checkDSACK(ack) {
		s.restore()
	}
	if s.state != tcpip.Open && s.recoverAt.LessThanEq(s.SndUna) {
		if s.recovering() {
			s.SndCwnd = s.Ssthresh
		}
		s.state = tcpip.Open
	}
	switch {
	case !s.probeCopied || s.SndUna.LessThan(s.probeEnd):
	case echoesBefore(ack, s.probeStamp):
		s.probeCopied = false
	case s.SndUna != s.probeEnd: // by now the peer would have reported a copy
		s.reduce()
		s.SndCwnd, s.before.possible = s.Ssthresh, false
	}
}

// noteDuplicate hears that the peer got some bytes twice.
func (s *sender) noteDuplicate(b header.SACKBlock) {
	if b.End == s.probeEnd {
		s.probeCopied = false
	}
	if u := &s.before; u.possible && s.state != tcpip.RTORecovery && u.resent > 0 && u.from.LessThanEq(b.Start) && b.End.LessThanEq(s.SndNxt) {
		if u.resent -= int(b.Start.Size(b.End)); u.resent <= 0 {
			s.restore()
		}
	}
}

func (s *sender) restore() {
	s.reordered = s.reordered || s.recovering()
	s.SndCwnd, s.Ssthresh, s.curve = max(s.SndCwnd, s.before.cwnd), s.before.ssthresh, s.before.curve
	s.state, s.before.possible = tcpip.Open, false
	s.loseNone()
	s.ep.stack.Stats().TCP.SpuriousRecovery.Increment()
}
