package tcp

// Connections that the program has yet to accept draw on the budget. A SYN that
// finds no room is dropped, and so the peer tries again later.

//yolk:extends acceptQueue admission: Lets the backlog see the budget.
//yolk:replaces acceptQueue.isFull: The backlog is full when the budget is.
//yolk:replaces listenContext.createConnectingEndpoint Endpoint.Accept: A connection is charged until it is accepted.
//yolk:replaces Endpoint.handleListenSegment handshake.retransmitHandlerLocked: Netstack keeps a whole backlog of half-open connections for two minutes, before it turns to SYN cookies.

import (
	"time"

	"github.com/yolk-go/yolk/kernel/net/budget"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/waiter"
)

const (
	// shortBacklog is how many connections may wait on a listener when memory is
	// short, and how many more may be half open.
	shortBacklog = 16
	// halfOpenShare is the fraction of the budget for a listener's half-open connections.
	halfOpenShare = 8
	// In a flood, a half-open connection is dropped at this age.
	floodedAge = 3 * time.Second
)

type admission struct{ budget *budget.Budget }

func (q *acceptQueue) isFull() bool { return q.stockIsFull() || q.budget.Full() }

// turnsAway is asked only for a SYN. A peer that has had an answer takes itself
// to be connected, and would be reset if its handshake were not finished.
func (e *Endpoint) turnsAway() bool {
	e.acceptMu.Lock()
	defer e.acceptMu.Unlock()
	return e.budget().Short() && e.acceptQueue.endpoints.Len() >= shortBacklog
}

func (l *listenContext) createConnectingEndpoint(s *segment, options header.TCPSynOptions, q *waiter.Queue) (*Endpoint, tcpip.Error) {
	e, err := l.stockCreateConnectingEndpoint(s, options, q)
	if err == nil {
		e.unaccepted.Store(true)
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
	if s.flags.Contains(header.TCPFlagSyn) {
		if e.turnsAway() {
			e.stack.Stats().TCP.ListenOverflowSynDrop.Increment()
			return nil
		}
		count, most := e.halfOpen()
		cookies := tcpip.TCPAlwaysUseSynCookies(count >= most)
		e.protocol.SetOption(&cookies)
	}
	return e.stockHandleListenSegment(ctx, s)
}

func (h *handshake) retransmitHandlerLocked() tcpip.Error {
	if h.listenEP != nil && h.ep.EndpointState().connecting() && !h.acked && h.ep.stack.Clock().NowMonotonic().Sub(h.startTime) >= floodedAge {
		if count, most := h.listenEP.halfOpen(); count > max(most/8, shortBacklog) {
			return &tcpip.ErrTimeout{}
		}
	}
	return h.stockRetransmitHandlerLocked()
}
