//go:build linux

package net

import (
	"math/bits"
	"sync"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
)

// Sockets' buffers are in the program's heap, and netstack bounds each but not
// their sum. So the bound for each shrinks as there come to be more sockets.
const (
	minBuffer      = 4 << 10 // that a program can ask for
	leastMaxBuffer = 64 << 10
	mostMaxBuffer  = 4 << 20
	memoryShare    = 8  // the buffers of one direction share this fraction of RAM
	fewestSockets  = 16 // to share among

	// Before tuning, unless the bound is lower.
	firstSendBuffer    = 256 << 10
	firstReceiveBuffer = 1 << 20

	datagramBuffer = 208 << 10 // Linux's default
)

// Netstack keeps all of a connection, 4 KiB, through TIME-WAIT. Beyond this
// many closing connections it skips that state, like tcp_max_tw_buckets.
const (
	maxClosing = 256
	timeWait   = 60 * time.Second
)

type limits struct {
	connected, established *tcpip.StatCounter

	limitsMu  sync.Mutex
	sockets   int
	maxBuffer int
	crowded   bool // TIME-WAIT is skipped
}

func (n *network) initLimits() {
	must(n.stack.SetOption(tcpip.SendBufferSizeOption{Min: minBuffer, Default: datagramBuffer, Max: mostMaxBuffer}))
	must(n.stack.SetOption(tcpip.ReceiveBufferSizeOption{Min: minBuffer, Default: datagramBuffer, Max: mostMaxBuffer}))
	counters := n.stack.Stats().TCP
	n.connected, n.established = counters.CurrentConnected, counters.CurrentEstablished
	n.countSockets(0)
}

// countSockets notes that sockets were opened or closed, and adjusts the limits.
func (n *network) countSockets(change int) {
	n.limitsMu.Lock()
	defer n.limitsMu.Unlock()
	n.sockets += change

	share := n.memory / memoryShare >> bits.Len(uint(max(n.sockets, fewestSockets)-1))
	if size := max(leastMaxBuffer, min(share, mostMaxBuffer)); size != n.maxBuffer {
		n.maxBuffer = size
		n.setTCP(&tcpip.TCPSendBufferSizeRangeOption{Min: minBuffer, Default: min(firstSendBuffer, size), Max: size})
		n.setTCP(&tcpip.TCPReceiveBufferSizeRangeOption{Min: minBuffer, Default: min(firstReceiveBuffer, size), Max: size})
	}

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
