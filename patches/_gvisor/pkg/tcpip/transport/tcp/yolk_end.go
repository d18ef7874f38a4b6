package tcp

// How a connection ends, where netstack differs from Linux.

//yolk:replaces Endpoint.Readiness: Netstack reports an error on every closed connection, and misses some hang-ups.
//yolk:replaces Endpoint.hardErrorLocked Endpoint.checkReadLocked Endpoint.isEndpointWritableLocked: An error is reported once, by the calls that report it on Linux.
//yolk:replaces Endpoint.shutdownLocked: Only close resets a connection that has unread data.
//yolk:replaces Endpoint.keepaliveTimerExpired: The peer is told when keep-alive gives up.

import (
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/waiter"
)

// Readiness may take the endpoint's lock, so a notification must not call it.
func (e *Endpoint) Readiness(mask waiter.EventMask) waiter.EventMask {
	events := e.stockReadiness(mask) &^ waiter.EventErr
	switch state := e.EndpointState(); {
	case state.closed():
		e.LockUser()
		defer e.UnlockUser()
		if events = mask; e.hardError == nil {
			events &^= waiter.EventErr
		}
	case state.connected():
		e.rcvQueueMu.Lock()
		readShut := e.RcvClosed
		e.rcvQueueMu.Unlock()
		e.sndQueueInfo.sndQueueMu.Lock()
		writeShut := e.sndQueueInfo.SndClosed
		e.sndQueueInfo.sndQueueMu.Unlock()
		if readShut {
			events |= waiter.EventRdHUp
		}
		if readShut && writeShut {
			events |= waiter.EventHUp
		}
	}
	return events
}

func (e *Endpoint) hardErrorLocked() tcpip.Error {
	err := e.stockHardErrorLocked()
	if err != nil {
		e.lastErrorLocked() // which netstack sets too
	}
	if _, aborted := err.(*tcpip.ErrConnectionAborted); aborted && e.snd != nil {
		return &tcpip.ErrConnectionReset{}
	}
	return err
}

// checkReadLocked gives the end of the data after the peer's FIN, whatever followed it.
func (e *Endpoint) checkReadLocked() tcpip.Error {
	if e.rcv != nil && e.rcv.closed && e.RcvBufUsed == 0 {
		return &tcpip.ErrClosedForReceive{}
	}
	return e.stockCheckReadLocked()
}

func (e *Endpoint) isEndpointWritableLocked() (int, tcpip.Error) {
	if e.EndpointState() == StateClose && e.hardError != nil {
		return 0, e.hardErrorLocked()
	}
	return e.stockIsEndpointWritableLocked()
}

func (e *Endpoint) shutdownLocked(flags tcpip.ShutdownFlags) tcpip.Error {
	if e.released.Load() || !e.EndpointState().connected() {
		return e.stockShutdownLocked(flags)
	}
	all := e.shutdownFlags | flags
	for _, direction := range []tcpip.ShutdownFlags{tcpip.ShutdownRead, tcpip.ShutdownWrite} {
		if e.shutdownFlags = 0; flags&direction != 0 {
			e.stockShutdownLocked(direction)
		}
	}
	e.shutdownFlags = all
	return nil
}

func (e *Endpoint) keepaliveTimerExpired() tcpip.Error {
	err := e.stockKeepaliveTimerExpired()
	if err != nil {
		e.sendReset()
	}
	return err
}

func (e *Endpoint) sendReset() {
	e.snd.sendEmptySegment(header.TCPFlagAck|header.TCPFlagRst, e.snd.SndNxt)
}

// noteFinAcknowledged follows each ACK. Netstack leaves these states only for an
// ACK that comes in order, and stays for ever if that one had overtaken some data.
func (e *Endpoint) noteFinAcknowledged() {
	if e.snd.SndUna != e.snd.SndNxt {
		return
	}
	switch e.EndpointState() {
	case StateFinWait1:
		if e.setEndpointState(StateFinWait2); e.closed {
			e.finWait2Timer = e.stack.Clock().AfterFunc(e.tcpLingerTimeout, e.finWait2TimerExpired)
		}
	case StateClosing:
		e.setEndpointState(StateTimeWait)
	}
}
