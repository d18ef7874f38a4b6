package raw

//yolk:replaces endpoint.HandlePacket: Netstack counts only the bytes in the queue, and a short packet costs many times its length.

import "gvisor.dev/gvisor/pkg/tcpip/stack"

const maxQueued = 256

func (e *endpoint) HandlePacket(pkt *stack.PacketBuffer) {
	e.rcvMu.Lock()
	queued := e.rcvList.Len()
	e.rcvMu.Unlock()
	if queued == 0 || queued < maxQueued && !e.stack.Budget().Full() {
		e.stockHandlePacket(pkt)
	}
}
