package tcp

// A connection that enters TIME-WAIT is closed at once, and leaves a record. That has no
// pointer and no timer, so neither the collector nor the clock has work with it. The
// peer's segments then go where those for no connection go, to a listener or to
// replyWithReset, and both ask the records first.

//yolk:extends protocol timeWaits: Holds the records of connections in TIME-WAIT.
//yolk:replaces startTimeWait: Netstack keeps all of a connection through TIME-WAIT, some 5 KiB in 45 objects.
//yolk:relies Endpoint.registerEndpoint: It has no port in its ID while it tries ephemeral ones.

import (
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/internal/tcp"
	"gvisor.dev/gvisor/pkg/tcpip/seqnum"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/waiter"
)

// A generation has a record for so many bytes of the budget, within these bounds. Two
// of the largest leave a client two thirds of the ephemeral ports for each server.
const (
	budgetPerTimeWait                  = 32 << 10
	leastGeneration, largestGeneration = 128, 8192
)

// timeWaits has two generations. When the newer is full the older is forgotten, in time or not.
type timeWaits struct {
	timeWaitMu   sync.Mutex
	newer, older map[stack.TransportEndpointID]timeWait
}

type timeWait struct {
	until          tcpip.MonotonicTime
	sndNxt, rcvNxt seqnum.Value
	family         tcpip.NetworkProtocolNumber // of the socket

	timestamps bool
	peerStamp  uint32
	offset     tcp.TSOffset
}

func startTimeWait(e *Endpoint) {
	e.protocol.putTimeWait(e.ID, timeWait{
		sndNxt: e.snd.SndNxt, rcvNxt: e.rcv.RcvNxt, family: e.NetProto,
		timestamps: e.SendTSOk, peerStamp: e.RecentTS, offset: e.TSOffset,
	})
	e.transitionToStateCloseLocked() // the processor then passes on what is still queued
	e.waiterQueue.Notify(waiter.EventHUp | waiter.EventErr | waiter.ReadableEvents | waiter.WritableEvents)
}

// putTimeWait starts the wait, or starts it again.
func (p *protocol) putTimeWait(id stack.TransportEndpointID, w timeWait) {
	p.mu.RLock()
	w.until = p.stack.Clock().NowMonotonic().Add(p.timeWaitTimeout)
	p.mu.RUnlock()
	p.timeWaitMu.Lock()
	defer p.timeWaitMu.Unlock()
	if len(p.newer) >= min(max(p.stack.Budget().Size()/budgetPerTimeWait, leastGeneration), largestGeneration) {
		clear(p.older)
		p.newer, p.older = p.older, p.newer
	}
	if p.newer == nil {
		p.newer = map[stack.TransportEndpointID]timeWait{}
	}
	delete(p.older, id)
	p.newer[id] = w
}

func (p *protocol) findTimeWait(id stack.TransportEndpointID) (w timeWait, ok bool) {
	p.timeWaitMu.Lock()
	defer p.timeWaitMu.Unlock()
	if w, ok = p.newer[id]; !ok {
		w, ok = p.older[id]
	}
	return w, ok && p.stack.Clock().NowMonotonic().Before(w.until)
}

func (p *protocol) endTimeWait(id stack.TransportEndpointID) {
	p.timeWaitMu.Lock()
	defer p.timeWaitMu.Unlock()
	delete(p.newer, id)
	delete(p.older, id)
}

// VisitTimeWaits calls visit for each connection in TIME-WAIT, with the family of its
// socket. No connection can end meanwhile, so visit must be brief.
func (p *protocol) VisitTimeWaits(visit func(stack.TransportEndpointID, tcpip.NetworkProtocolNumber)) {
	p.timeWaitMu.Lock()
	defer p.timeWaitMu.Unlock()
	now := p.stack.Clock().NowMonotonic()
	for _, generation := range []map[stack.TransportEndpointID]timeWait{p.older, p.newer} {
		for id, w := range generation {
			if now.Before(w.until) {
				visit(id, w.family)
			}
		}
	}
}

// Claim reports whether the endpoint may have an ID. An ephemeral port is not one that
// is in TIME-WAIT with the same peer. A port that the program has chosen ends the wait.
func (e *Endpoint) Claim(id stack.TransportEndpointID) bool {
	if _, waits := e.protocol.findTimeWait(id); waits && e.ID.LocalPort == 0 {
		return false
	} else if waits {
		e.protocol.endTimeWait(id)
	}
	return true
}

// takeInTimeWait handles a segment of a connection in TIME-WAIT, or else reports false.
// It answers no bare ACK, so two ends that disagree cannot keep each other busy.
func (p *protocol) takeInTimeWait(s *segment) bool {
	w, waits := p.findTimeWait(s.id)
	switch {
	case !waits:
		return false
	case s.flags.Contains(header.TCPFlagRst):
		// So a peer whose SYN got the ACK below clears the way for its next one.
		if s.sequenceNumber == w.rcvNxt {
			p.endTimeWait(s.id)
		}
	case opens(s) && w.precedes(s):
		p.endTimeWait(s.id)
		return false
	case s.logicalLen() > 0:
		if s.flags.Contains(header.TCPFlagFin) && s.sequenceNumber.Add(s.logicalLen()) == w.rcvNxt {
			p.putTimeWait(s.id, w)
		}
		w.acknowledge(p.stack, s)
	}
	return true
}

func opens(s *segment) bool {
	return s.flags&(header.TCPFlagSyn|header.TCPFlagAck) == header.TCPFlagSyn
}

// precedes reports whether a SYN is of a later connection, and no old copy (RFC 6191).
func (w timeWait) precedes(syn *segment) bool {
	if age := int32(w.peerStamp - syn.parsedOptions.TSVal); w.timestamps && syn.parsedOptions.TS && age < 0 {
		return true
	}
	return w.rcvNxt.LessThanEq(syn.sequenceNumber)
}

func (w timeWait) acknowledge(st *stack.Stack, s *segment) {
	route, err := st.FindRoute(s.pkt.NICID, s.id.LocalAddress, s.id.RemoteAddress, s.pkt.NetworkProtocolNumber, false)
	if err != nil {
		return
	}
	defer route.Release()
	fields := tcpFields{id: s.id, ttl: route.DefaultTTL(), flags: header.TCPFlagAck, seq: w.sndNxt, ack: w.rcvNxt}
	if w.timestamps {
		fields.opts = make([]byte, header.TCPOptionTSLength+2)
		size := header.EncodeTSOption(w.offset.TSVal(st.Clock().NowMonotonic()), w.peerStamp, fields.opts)
		header.AddTCPOptionPadding(fields.opts, size)
	}
	pkt := stack.NewPacketBuffer(stack.PacketBufferOptions{ReserveHeaderBytes: header.TCPHeaderMaximumSize + int(route.MaxHeaderLength())})
	defer pkt.DecRef()
	sendTCP(route, fields, pkt, stack.GSO{}, nil)
}
