//go:build linux

package net

import (
	"sync"
	"time"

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

// Netstack keeps all of a connection through TIME-WAIT. Beyond this many closing
// connections it skips that state, like tcp_max_tw_buckets.
const (
	maxClosing = 256
	timeWait   = 60 * time.Second
)

type limits struct {
	connected, established *tcpip.StatCounter

	crowdedMu sync.Mutex
	crowded   bool // TIME-WAIT is skipped
}

func (n *network) initLimits() {
	n.patched().Budget().SetSize(n.memory / budgetShare)
	must(n.stack.SetOption(tcpip.SendBufferSizeOption{Min: minBuffer, Default: datagramBuffer, Max: maxSendBuffer}))
	must(n.stack.SetOption(tcpip.ReceiveBufferSizeOption{Min: minBuffer, Default: datagramBuffer, Max: maxReceiveBuffer}))
	n.setTCP(&tcpip.TCPSendBufferSizeRangeOption{Min: minBuffer, Default: firstSendBuffer, Max: maxSendBuffer})
	n.setTCP(&tcpip.TCPReceiveBufferSizeRangeOption{Min: minBuffer, Default: firstReceiveBuffer, Max: maxReceiveBuffer})
	counters := n.stack.Stats().TCP
	n.connected, n.established = counters.CurrentConnected, counters.CurrentEstablished
}

// boundTimeWait is called as a socket closes.
func (n *network) boundTimeWait() {
	n.crowdedMu.Lock()
	defer n.crowdedMu.Unlock()
	closing := int64(n.connected.Value() - n.established.Value())
	if crowded := closing > maxClosing; crowded != n.crowded {
		n.crowded = crowded
		wait := tcpip.TCPTimeWaitTimeoutOption(timeWait)
		if crowded {
			wait = 0
		}
		n.setTCP(&wait)
	}
}

func (n *network) setTCP(option tcpip.SettableTransportProtocolOption) {
	must(n.stack.SetTransportProtocolOption(tcp.ProtocolNumber, option))
}
