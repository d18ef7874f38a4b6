package tcp

// Connections that the program has yet to accept draw on the budget. A SYN that
// finds no room is dropped, and so the peer tries again later.

//yolk:extends acceptQueue admission: Lets the backlog see the budget.
//yolk:replaces acceptQueue.isFull: The backlog is full when the budget is.
//yolk:replaces listenContext.createConnectingEndpoint Endpoint.Accept: A connection is charged until it is accepted.
//yolk:replaces Endpoint.handleListenSegment handshake.retransmitHandlerLocked: Netstack keeps a whole backlog of half-open connections for two minutes, before it turns to SYN cookies.
//yolk:replaces replyWithReset: A peer with a cookie is not reset because its first segments were lost, nor is one whose connection is in TIME-WAIT.

import (
	"math"
	"sync/atomic"
	"time"

	"github.com/yolk-go/yolk/kernel/net/budget"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/seqnum"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/waiter"
)

const (
	// shortBacklog is how many connections may wait on a listener when memory is
	// short, and how many more may be half open.
	shortBacklog = 16
	// halfOpenShare is the fraction of the budget for a listener's half-open connections.
	halfOpenShare = 8
	// firstFlightCost is what a peer may make a connection hold by filling its first window.
	firstFlightCost = budget.Overhead * 32 << 10
	// In a flood, a half-open connection is dropped at this age, as on Linux.
	floodedAge   = 7 * time.Second
	floodedQueue = 128 << 10
	cookieLife   = 2 * time.Minute
)

type admission struct {
	budget       *budget.Budget
	cookiesUntil atomic.Int64 // a cookie that was sent may come back until this second
}

func (q *acceptQueue) isFull() bool { return q.stockIsFull() || q.budget.Full() }

// isLong reports whether the first flights of those who wait could take more than their
// share. Windows would then be taken back, and a peer that has backed off from one keeps
// the program waiting for up to two minutes after it is accepted.
func (q *acceptQueue) isLong() bool {
	return (q.endpoints.Len()+len(q.pendingEndpoints))*firstFlightCost >= q.budget.Size()/halfOpenShare
}

// turnsAway is asked for a SYN or a cookie, which the peer will send again. A
// half-open connection has its memory already, and is finished.
func (e *Endpoint) turnsAway() bool {
	e.acceptMu.Lock()
	defer e.acceptMu.Unlock()
	return e.budget().Short() && e.acceptQueue.endpoints.Len() >= shortBacklog
}

func (l *listenContext) createConnectingEndpoint(s *segment, options header.TCPSynOptions, q *waiter.Queue) (*Endpoint, tcpip.Error) {
	e, err := l.stockCreateConnectingEndpoint(s, options, q)
	if err == nil {
		e.unaccepted.Store(true)
		e.cameLate = l.listenEP.acceptQueue.isLong() // the caller has the queue's lock
		e.account.Add(connectionCost)
	}
	return e, err
}

func (e *Endpoint) Accept(peer *tcpip.FullAddress) (tcpip.Endpoint, *waiter.Queue, tcpip.Error) {
	accepted, q, err := e.stockAccept(peer)
	if n, ok := accepted.(*Endpoint); ok {
		n.unaccepted.Store(false)
		n.account.Add(-connectionCost)
	}
	return accepted, q, err
}

// halfOpen returns how many connections a listener has half open, and may have.
func (e *Endpoint) halfOpen() (count, most int) {
	e.acceptMu.Lock()
	defer e.acceptMu.Unlock()
	if most = e.budget().Size() / halfOpenShare / connectionCost; e.budget().Short() {
		most = shortBacklog
	}
	return len(e.acceptQueue.pendingEndpoints), min(most, e.acceptQueue.capacity-1)
}

// handleListenSegment can ask for a cookie only by a setting that all listeners
// share. If two race, one SYN gets the other's answer, and either answer works.
func (e *Endpoint) handleListenSegment(ctx *listenContext, s *segment) tcpip.Error {
	if e.protocol.takeInTimeWait(s) {
		return nil
	}
	if e.turnsAway() {
		e.stack.Stats().TCP.ListenOverflowSynDrop.Increment()
		return nil
	}
	if s.flags.Contains(header.TCPFlagSyn) {
		count, most := e.halfOpen()
		cookies := tcpip.TCPAlwaysUseSynCookies(count >= most)
		if e.protocol.SetOption(&cookies); cookies {
			// The peer's first data waits in the listener's queue, so it is offered little.
			defer func(window seqnum.Size) { ctx.rcvWnd = window }(ctx.rcvWnd)
			ctx.rcvWnd = min(ctx.rcvWnd, leastReceiveBuffer/2)
			e.acceptQueue.cookiesUntil.Store(e.stack.Clock().Now().Add(cookieLife).Unix())
		}
	}
	return e.stockHandleListenSegment(ctx, s)
}

func (e *Endpoint) sentCookies() bool {
	return e.stack.Clock().Now().Unix() < e.acceptQueue.cookiesUntil.Load()
}

// synQueue is how many bytes may wait to be handled ahead of a SYN. In a flood that
// outruns the machine it is few, so that the ACKs of real peers find room and do
// not wait long.
func (e *Endpoint) synQueue() int {
	if e.sentCookies() {
		return floodedQueue
	}
	return math.MaxInt
}

// replyWithReset ignores what may follow a lost segment with a cookie. Only a
// connection's first segment bears one, and the peer will send that again.
func replyWithReset(st *stack.Stack, s *segment, tos, ttl uint8, hopLimit int16) tcpip.Error {
	if !opens(s) && st.TransportProtocolInstance(ProtocolNumber).(*protocol).takeInTimeWait(s) {
		return nil
	}
	if s.ep != nil && s.ep.sentCookies() {
		return nil
	}
	return stockReplyWithReset(st, s, tos, ttl, hopLimit)
}

// retransmitHandlerLocked drops only a connection whose peer has been silent. A busy
// machine may come to the timer before it comes to the peer's ACK.
func (h *handshake) retransmitHandlerLocked() tcpip.Error {
	silent := !h.acked && h.ep.segmentQueue.empty()
	if h.listenEP != nil && h.ep.EndpointState().connecting() && silent && h.ep.stack.Clock().NowMonotonic().Sub(h.startTime) >= floodedAge {
		if count, most := h.listenEP.halfOpen(); count > max(most/8, shortBacklog) {
			return &tcpip.ErrTimeout{}
		}
	}
	return h.stockRetransmitHandlerLocked()
}
