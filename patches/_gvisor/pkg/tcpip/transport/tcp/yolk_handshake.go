package tcp

// On a slow path or a busy machine, a peer sends its SYN again before the answer comes.

//yolk:replaces handshake.synRcvdState: After a repeated SYN, netstack and the peer disagree on the window's scale.

import (
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

func (h *handshake) synRcvdState(s *segment) tcpip.Error {
	switch {
	case s.flags.Contains(header.TCPFlagRst):
	case !h.checkAck(s):
		if h.bearsCookie(s) { // that answer offered no scale and no selective ACKs
			h.sndWndScale, h.sndWnd, h.ep.SACKPermitted = -1, s.window, false
		}
	case !s.sequenceNumber.InWindow(h.ackNum, h.rcvWnd):
		// The peer scales the window of any segment but a SYN.
		if h.ep.allowOutOfWindowAck() {
			h.ep.sendEmptyRaw(header.TCPFlagAck, h.iss+1, h.ackNum, h.rcvWnd>>h.effectiveRcvWndScale())
		}
		return nil
	}
	return h.stockSynRcvdState(s)
}

// bearsCookie reports whether the peer took a cookie, which answered an earlier copy of its SYN.
func (h *handshake) bearsCookie(s *segment) bool {
	if h.listenEP == nil {
		return false
	}
	mss, valid := h.listenEP.listenCtx.isCookieValid(s.id, s.ackNumber-1, s.sequenceNumber-1)
	return valid && int(mss) < len(mssTable)
}
