package tcp

// A connection's buffers draw on the stack's budget, and shrink as that is spent.
// Each direction keeps a least size, so a connection that the program holds can
// always move. The program bounds how many of those there are.

//yolk:extends Endpoint holdings: Counts what a connection holds.
//yolk:replaces newEndpoint Endpoint.cleanupLocked Endpoint.Close Endpoint.Abort: They open and close a connection's account.
//yolk:replaces Endpoint.queueSegment Endpoint.getSendBufferSize: The send buffer follows the budget, and short writes share a segment.
//yolk:replaces Endpoint.updateReceiveMemUsed segment.setOwner: Received segments are charged, and only to the queue that has them.
//yolk:replaces segmentQueue.enqueue: Netstack queues any number of segments that have no data.
//yolk:replaces Endpoint.selectWindowLocked Endpoint.initialReceiveWindow Endpoint.windowCrossedACKThresholdLocked: The receive window follows the budget.
//yolk:replaces Endpoint.maxReceiveBufferSize: A handshake asks three times, and each answer would be allocated.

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
	leastSendBuffer    = 4 << 10
	leastReceiveBuffer = 8 << 10 // half of it is offered as the window

	// connectionCost is charged while no descriptor stands for the connection.
	connectionCost = 5 << 10

	shortWrite  = 1 << 10
	smallWindow = 16 << 10
	// queueSlack is how far past the receive buffer segments may wait to be handled.
	queueSlack = 256 << 10
	// shortLinger is how long a closed connection waits for the peer's FIN, when
	// memory is tight.
	shortLinger = 5 * time.Second
)

type holdings struct {
	account    budget.Account
	unaccepted atomic.Bool
	cameLate   bool        // to a long backlog
	released   atomic.Bool // the program has closed it

	sendLimit atomic.Int64 // what the budget allowed at the last write or ACK

	// These are guarded by the endpoint's lock.
	sendCost    int // the part of the account that is the write list
	writerWaits bool
}

func (e *Endpoint) budget() *budget.Budget { return e.account.Budget() }

func newEndpoint(s *stack.Stack, p *protocol, net tcpip.NetworkProtocolNumber, q *waiter.Queue) *Endpoint {
	e := stockNewEndpoint(s, p, net, q)
	e.account.Open(s.Budget())
	e.acceptQueue.budget = s.Budget()
	e.sendLimit.Store(math.MaxInt32)
	e.ops.SetQuickAck(false)
	return e
}

func (e *Endpoint) maxReceiveBufferSize() int {
	e.protocol.mu.RLock()
	defer e.protocol.mu.RUnlock()
	return e.protocol.recvBufferSize.Max
}

func (e *Endpoint) Close() {
	if e.budget().Tight() {
		e.LockUser()
		e.tcpLingerTimeout = min(e.tcpLingerTimeout, shortLinger)
		e.UnlockUser()
	}
	e.release((*Endpoint).stockClose)
}

func (e *Endpoint) Abort() { e.release((*Endpoint).stockAbort) }

func (e *Endpoint) release(end func(*Endpoint)) {
	if !e.released.Swap(true) && !e.unaccepted.Load() {
		e.account.Add(connectionCost)
	}
	if end(e); e.EndpointState().closed() {
		e.account.Close()
	}
}

// cleanupLocked leaves the account open while what was received can still be read.
func (e *Endpoint) cleanupLocked() {
	e.purgePendingRcvQueue()
	e.stockCleanupLocked()
	if halfOpen := e.unaccepted.Load() && e.snd == nil; halfOpen || e.released.Load() {
		e.account.Close()
	} else if e.snd != nil {
		e.chargeSending()
	}
}

func (e *Endpoint) getSendBufferSize() int {
	return int(min(e.ops.GetSendBufferSize(), e.sendLimit.Load()))
}

// limitSending keeps little for a peer that does not read or does not answer:
// its own window, or the congestion window, is small.
func (e *Endpoint) limitSending() {
	b, s := e.budget(), e.snd
	limit := b.Room()
	if b.Tight() && s.minRTT == 0 { // nothing has been acknowledged yet
		limit = 0
	} else if b.Tight() {
		limit = min(limit, int(s.SndWnd), 2*s.SndCwnd*s.MaxPayloadSize)
	}
	e.sendLimit.Store(int64(limit + leastSendBuffer))
}

func (e *Endpoint) chargeSending() {
	cost := 0
	if first := e.snd.writeList.Front(); first != nil {
		cost = budget.Overhead*e.sndQueueInfo.SndBufUsed + len(e.snd.writeList.set)*SegOverheadSize
		// The last byte of a buffer keeps all of it. One that has to wait is copied.
		views, _ := first.pkt.AsViewList()
		if kept := views.Front(); kept != nil && kept.Capacity() > cost && e.snd.SndWnd == 0 {
			rest := first.pkt.Data().AsRange().ToView()
			first.TrimFront(seqnum.Size(rest.Size()))
			first.pkt.Data().AppendView(rest)
		} else if kept != nil {
			cost = max(cost, kept.Capacity())
		}
	}
	e.account.Add(cost - e.sendCost)
	e.sendCost = cost
}

func (e *Endpoint) queueSegment(p tcpip.Payloader, opts tcpip.WriteOptions) (*segment, int, tcpip.Error) {
	if e.snd == nil {
		return e.stockQueueSegment(p, opts)
	}
	e.limitSending()
	last := e.snd.writeList.Back()
	seg, size, err := e.stockQueueSegment(p, opts)
	if seg != nil && size <= shortWrite && last != nil && last.xmitCount == 0 {
		last.pkt.Data().AppendView(seg.pkt.Data().AsRange().ToView())
		e.snd.writeList.Remove(seg)
		seg.DecRef()
		seg = last
	}
	e.chargeSending()
	e.writerWaits = e.writerWaits || e.sndQueueInfo.SndBufUsed >= e.getSendBufferSize()
	return seg, size, err
}

// Unacknowledged returns how many bytes the send buffer holds.
func (e *Endpoint) Unacknowledged() int {
	e.sndQueueInfo.sndQueueMu.Lock()
	defer e.sndQueueInfo.sndQueueMu.Unlock()
	return e.sndQueueInfo.SndBufUsed
}

// freeSent takes acknowledged bytes out of the send buffer.
func (e *Endpoint) freeSent(bytes int) {
	q := &e.sndQueueInfo
	q.sndQueueMu.Lock()
	e.writerWaits = e.writerWaits || q.SndBufUsed >= e.getSendBufferSize()
	q.SndBufUsed = max(0, q.SndBufUsed-bytes) // a FIN counts as a byte, and took none
	q.sndQueueMu.Unlock()
}

// wakeWriter follows each ACK. A writer waits only while the buffer holds data, so
// an ACK is still to come, and the last one finds the buffer empty.
func (e *Endpoint) wakeWriter() {
	e.chargeSending()
	e.limitSending()
	used := e.sndQueueInfo.SndBufUsed
	if e.writerWaits = e.writerWaits || used >= e.getSendBufferSize(); !e.writerWaits {
		return
	}
	if want := 2 * e.snd.SndCwnd * e.snd.MaxPayloadSize; want > int(e.ops.GetSendBufferSize()) && e.sndQueueInfo.AutoTuneSndBufDisabled.Load() == 0 {
		e.ops.SetSendBufferSize(int64(min(want, GetTCPSendBufferLimits(e.stack).Max)), false)
	}
	if used <= e.getSendBufferSize()/3*2 {
		e.writerWaits = false
		e.waiterQueue.Notify(waiter.WritableEvents)
	}
}

func (e *Endpoint) updateReceiveMemUsed(bytes int) {
	e.stockUpdateReceiveMemUsed(bytes)
	e.account.Add(budget.Overhead * bytes)
}

// setOwner may move a segment: the one that ends a handshake is queued twice.
func (s *segment) setOwner(e *Endpoint, queue queueFlags) {
	if s.ep != nil && s.qFlags == recvQ {
		s.ep.updateReceiveMemUsed(-s.segMemSize())
	}
	s.stockSetOwner(e, queue)
}

// enqueue always takes a few segments, so that ACKs still free memory.
func (q *segmentQueue) enqueue(s *segment) bool {
	e, b := q.ep, q.ep.budget()
	if s.flags.Contains(header.TCPFlagSyn) && e.receiveMemUsed() > e.synQueue() {
		return false
	}
	if b.Used() > b.Size() || e.receiveMemUsed() > int(e.ops.GetReceiveBufferSize())+queueSlack {
		q.mu.Lock()
		several := q.list.Front() != q.list.Back()
		q.mu.Unlock()
		if several {
			return false
		}
	}
	return q.stockEnqueue(s)
}

// receiveLimit is the most that the receive buffer may hold now.
func (e *Endpoint) receiveLimit() int {
	if e.unaccepted.Load() && (e.cameLate || e.budget().Tight()) {
		return leastReceiveBuffer
	}
	return leastReceiveBuffer + e.budget().Room()
}

func (e *Endpoint) selectWindowLocked(buffer int) seqnum.Size {
	return e.stockSelectWindowLocked(min(buffer, e.receiveLimit()))
}

func (e *Endpoint) initialReceiveWindow() int {
	return min(e.stockInitialReceiveWindow(), wndFromSpace(e.receiveLimit())&^(leastReceiveBuffer/2-1))
}

// windowCrossedACKThresholdLocked says whether to tell the peer of a larger
// window: when that has doubled, and the old one was small or was cut down by
// unread data. It looks at what the peer was told, as the limit may have changed
// since. A window of less than a segment is not offered (RFC 9293, section 3.8.6.2.2).
func (e *Endpoint) windowCrossedACKThresholdLocked(_, buffer int) (crossed, above bool) {
	if e.rcv == nil {
		return false, false
	}
	buffer = min(buffer, e.receiveLimit())
	offered, possible := int(e.rcv.currentWindow()), int(e.stockSelectWindowLocked(buffer))
	tell := possible >= max(2*offered, min(int(e.amss), buffer/4)) && (offered < smallWindow || e.rcv.prevBufUsed > smallWindow)
	return tell, tell
}
