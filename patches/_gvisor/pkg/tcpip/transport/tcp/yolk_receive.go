package tcp

//yolk:extends receiver duplicateReport: Holds the block that the next ACK reports as received twice.
//yolk:replaces receiver.handleRcvdSegment: Refuses data that the budget has no room for, notes data that came twice, and takes a new ACK from an old segment.
//yolk:replaces Endpoint.makeOptions: Netstack reports no duplicates, and no gaps at all once either side has shut down.
//yolk:replaces receiver.updateRTT: Netstack takes the time to fill a window for a round trip, so the window grows late on a long path.

import (
	"slices"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/seqnum"
)

// The receive buffer is sized by what is read in a round trip, or in this time if
// that is longer. A busy machine takes as long to get round to reading.
const leastTuningTime = 10 * time.Millisecond

type duplicateReport struct{ duplicate header.SACKBlock }

func (r *receiver) handleRcvdSegment(s *segment) (drop bool, err tcpip.Error) {
	e, data := r.ep, s.sackBlock()
	holds := func(b header.SACKBlock) bool { return b.Contains(data) }
	switch {
	case s.logicalLen() == 0 && data.Start.InWindow(r.RcvNxt+1, seqnum.Size(e.ops.GetReceiveBufferSize())):
		return false, nil // the ACK counts, though the window that it followed may be gone
	case s.payloadSize() == 0 && data.Start.LessThan(r.RcvNxt) && r.bringsNewAck(s):
		e.snd.maybeSendOutOfWindowAck(s)
		return false, nil
	case s.payloadSize() == 0:
	case data.End.LessThanEq(r.RcvNxt), len(r.pendingRcvdSegments) > 0 && slices.ContainsFunc(e.sack.Blocks[:e.sack.NumBlocks], holds):
		// This lets the peer undo what it took for a loss (RFC 2883).
		if r.RcvNxt.LessThan(data.Start) {
			UpdateSACKBlocks(&e.sack, data.Start, data.End, r.RcvNxt) // its block comes next
		}
		r.duplicate = data
		e.snd.stockSendAck()
		r.duplicate = header.SACKBlock{}
		return !r.bringsNewAck(s), nil
	case !e.RcvClosed && !r.hasRoomFor(s) && r.acceptable(data.Start, data.Start.Size(data.End)):
		// This takes back what was offered when there was more room. What lies past
		// a gap goes too, or it would keep the window closed to what fills the gap.
		e.purgePendingRcvQueue()
		r.rcvWnd, r.PendingBufUsed, e.sack.NumBlocks = 0, 0, 0
		e.snd.stockSendAck()
		return false, nil
	}
	return r.stockHandleRcvdSegment(s)
}

// bringsNewAck reports whether a segment's ACK counts though the rest of it is old. When
// both sides have taken back their windows, they send each other nothing but such segments.
func (r *receiver) bringsNewAck(s *segment) bool {
	snd, buffer := r.ep.snd, seqnum.Size(r.ep.ops.GetReceiveBufferSize())
	return s.sequenceNumber.Size(r.RcvNxt) <= buffer && (s.ackNumber-1).InRange(snd.SndUna, snd.SndNxt)
}

// hasRoomFor decides about a segment that is already charged.
func (r *receiver) hasRoomFor(s *segment) bool {
	e, b := r.ep, r.ep.budget()
	if e.unaccepted.Load() {
		return !b.Short() || !b.Full() && e.receiveMemUsed() <= leastReceiveBuffer
	}
	awaited := e.RcvBufUsed == 0 && s.sequenceNumber.LessThanEq(r.RcvNxt)
	return !b.Full() || awaited && s.payloadSize() <= max(int(e.amss), leastReceiveBuffer/2)
}

func (e *Endpoint) makeOptions(blocks []header.SACKBlock) []byte {
	if r := e.rcv; r != nil {
		if len(blocks) == 0 && len(r.pendingRcvdSegments) > 0 {
			blocks = e.sack.Blocks[:e.sack.NumBlocks]
		}
		if r.duplicate.Start != r.duplicate.End {
			blocks = append([]header.SACKBlock{r.duplicate}, blocks...)
		}
	}
	return e.stockMakeOptions(blocks)
}

func (r *receiver) updateRTT() {
	e := r.ep
	if !e.snd.rtt.SRTTInited { // the handshake used a cookie, and nothing has been sent
		r.stockUpdateRTT()
	} else if rtt := max(e.snd.rtt.SRTT, leastTuningTime); rtt != e.RcvAutoParams.RTT {
		e.rcvQueueMu.Lock()
		e.RcvAutoParams.RTT = rtt
		e.rcvQueueMu.Unlock()
	}
}
