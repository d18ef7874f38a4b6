//go:build linux

package net

import (
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
)

// budgetShare is the fraction of RAM that the network may hold. See package budget.
const budgetShare = 4

// The sizes of a socket's buffers, while the budget has room for them.
const (
	minBuffer        = 4 << 10 // that a program can ask for
	maxSendBuffer    = 4 << 20
	maxReceiveBuffer = 8 << 20 // TCP offers half of it as the window

	// TCP's grow from these with the connection's speed.
	firstSendBuffer    = 256 << 10
	firstReceiveBuffer = 1 << 20

	datagramBuffer = 208 << 10 // Linux's default
)

func (n *network) initLimits() {
	n.patched().Budget().SetSize(n.memory / budgetShare)
	must(n.stack.SetOption(tcpip.SendBufferSizeOption{Min: minBuffer, Default: datagramBuffer, Max: maxSendBuffer}))
	must(n.stack.SetOption(tcpip.ReceiveBufferSizeOption{Min: minBuffer, Default: datagramBuffer, Max: maxReceiveBuffer}))
	n.setTCP(&tcpip.TCPSendBufferSizeRangeOption{Min: minBuffer, Default: firstSendBuffer, Max: maxSendBuffer})
	n.setTCP(&tcpip.TCPReceiveBufferSizeRangeOption{Min: minBuffer, Default: firstReceiveBuffer, Max: maxReceiveBuffer})
}

func (n *network) setTCP(option tcpip.SettableTransportProtocolOption) {
	must(n.stack.SetTransportProtocolOption(tcp.ProtocolNumber, option))
}
