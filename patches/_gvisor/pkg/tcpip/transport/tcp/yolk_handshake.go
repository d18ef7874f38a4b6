package tcp

// On a slow path or a busy machine, a peer sends its SYN again before the answer comes.

//yolk:replaces handshake.synRcvdState: After a repeated SYN, netstack resets the peer, or disagrees with it on the window's scale.

import (
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

func (h *handshake) synRcvdState(s *segment) tcpip.Error {
	reset := s.flags.Contains(header.TCPFlagRst)
	if !reset && !h.checkAck(s) && h.listenEP != nil {
		h.followCookie(s)
	}
	if reset || !h.checkAck(s) || s.sequenceNumber.InWindow(h.ackNum, h.rcvWnd) {
		return h.stockSynRcvdState(s)
	}
	if h.ep.allowOutOfWindowAck() { // the peer scales the window of any segment but a SYN
		h.ep.sendEmptyRaw(header.TCPFlagAck, h.iss+1, h.ackNum, h.rcvWnd>>h.effectiveRcvWndScale())
	}
	return nil
}

// followCookie changes to the terms of a cookie, if the peer took one that answered an
// earlier copy of its SYN. A cookie offers no scale and no selective ACKs.
func (h *handshake) followCookie(s *segment) {
	cookie := s.ackNumber - 1
	if mss, valid := h.listenEP.listenCtx.isCookieValid(s.id, cookie, h.ackNum-1); valid && int(mss) < len(mssTable) {
		h.iss, h.mss = cookie, mssTable[mss]
		h.sndWndScale, h.sndWnd, h.ep.SACKPermitted = -1, s.window, false
	}
}
