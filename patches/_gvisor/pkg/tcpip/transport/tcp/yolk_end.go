package tcp

// How a connection ends, where netstack differs from Linux.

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
