//go:build linux

package net

import (
	"fmt"
	"math/bits"
	"strconv"

	"github.com/yolk-go/yolk/kernel/net/link"
	"github.com/yolk-go/yolk/kernel/net/socket"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
)

// procFiles are in the formats of proc_net(5). A file of named counters leaves
// out those that are not kept. Only the lists of groups start the cards.
var procFiles = []struct {
	name    string
	content func(*network) []byte
}{
	{"/proc/net/dev", (*network).procDev},
	{"/proc/net/igmp", (*network).procIGMP},
	{"/proc/net/igmp6", (*network).procIGMP6},
	{"/proc/net/netstat", (*network).procNetstat},
	{"/proc/net/route", (*network).procRoute},
	{"/proc/net/snmp", (*network).procSNMP},
	{"/proc/net/sockstat", (*network).procSockstat},
	{"/proc/net/tcp", func(n *network) []byte { return n.procSockets(header.TCPProtocolNumber, header.IPv4ProtocolNumber) }},
	{"/proc/net/tcp6", func(n *network) []byte { return n.procSockets(header.TCPProtocolNumber, header.IPv6ProtocolNumber) }},
	{"/proc/net/udp", func(n *network) []byte { return n.procSockets(header.UDPProtocolNumber, header.IPv4ProtocolNumber) }},
	{"/proc/net/udp6", func(n *network) []byte { return n.procSockets(header.UDPProtocolNumber, header.IPv6ProtocolNumber) }},
	{"/proc/sys/net/core/somaxconn", func(*network) []byte { return []byte(strconv.Itoa(socket.MaxBacklog) + "\n") }},
	{"/proc/sys/net/ipv4/tcp_mem", (*network).procTCPMem},
}

const pageSize = 4096

func (n *network) procDev() []byte {
	text := []byte("Inter-|   Receive                                                |  Transmit\n" +
		" face |bytes    packets errs drop fifo frame compressed multicast|bytes    packets errs drop fifo colls carrier compressed\n")
	add := func(id tcpip.NICID, in, out *link.Traffic, dropped uint64) {
		text = fmt.Appendf(text, "%6s: %7d %7d    0    0    0     0          0         0 %8d %7d    0 %4d    0     0       0          0\n",
			nicName(id), in.Bytes.Load(), in.Frames.Load(), out.Bytes.Load(), out.Frames.Load(), dropped)
	}
	add(lo, &n.looped, &n.looped, 0)
	for _, e := range n.all() {
		c := e.link.Counters()
		add(e.id, &c.Received, &c.Sent, c.Dropped.Load())
	}
	return text
}

func (n *network) procNetstat() []byte {
	in := n.looped.Bytes.Load()
	out := in
	octets := func(t *link.Traffic) uint64 {
		headers := t.Frames.Load() * header.EthernetMinimumSize
		return max(t.Bytes.Load(), headers) - headers
	}
	for _, e := range n.all() {
		in, out = in+octets(&e.link.Counters().Received), out+octets(&e.link.Counters().Sent)
	}
	t := n.stack.Stats().TCP
	return fmt.Appendf(nil, "TcpExt: SyncookiesSent SyncookiesRecv SyncookiesFailed ListenOverflows TCPTimeouts\nTcpExt: %d %d %d %d %d\n"+
		"IpExt: InOctets OutOctets\nIpExt: %d %d\n",
		t.ListenOverflowSynCookieSent.Value(), t.ListenOverflowSynCookieRcvd.Value(), t.ListenOverflowInvalidSynCookieRcvd.Value(),
		t.ListenOverflowSynDrop.Value()+t.ListenOverflowAckDrop.Value(), t.Timeouts.Value(), in, out)
}

func (n *network) procSNMP() []byte {
	t, u := n.stack.Stats().TCP, n.stack.Stats().UDP
	return fmt.Appendf(nil, "Tcp: ActiveOpens PassiveOpens AttemptFails EstabResets CurrEstab InSegs OutSegs RetransSegs InErrs OutRsts InCsumErrors\n"+
		"Tcp: %d %d %d %d %d %d %d %d %d %d %d\n"+
		"Udp: InDatagrams NoPorts InErrors OutDatagrams RcvbufErrors InCsumErrors\nUdp: %d %d %d %d %d %d\n",
		t.ActiveConnectionOpenings.Value(), t.PassiveConnectionOpenings.Value(), t.FailedConnectionAttempts.Value(),
		t.EstablishedResets.Value(), t.CurrentEstablished.Value(), t.ValidSegmentsReceived.Value(), t.SegmentsSent.Value(),
		t.Retransmits.Value(), t.InvalidSegmentsReceived.Value()+t.ChecksumErrors.Value(), t.ResetsSent.Value(), t.ChecksumErrors.Value(),
		u.PacketsReceived.Value(), u.UnknownPortErrors.Value(),
		u.ReceiveBufferErrors.Value()+u.MalformedPacketsReceived.Value()+u.ChecksumErrors.Value(),
		u.PacketsSent.Value(), u.ReceiveBufferErrors.Value(), u.ChecksumErrors.Value())
}

// procSockstat gives all that the budget counts as TCP's memory.
func (n *network) procSockstat() []byte {
	var streams, datagrams int
	for _, ep := range n.endpoints() {
		if _, ok := ep.(*tcp.Endpoint); ok {
			streams++
		} else if infoOf(ep).TransProto == header.UDPProtocolNumber {
			datagrams++
		}
	}
	return fmt.Appendf(nil, "TCP: inuse %d tw %d mem %d\nUDP: inuse %d\n",
		streams, n.timeWaits(), n.patched().Budget().Used()/pageSize, datagrams)
}

func (n *network) timeWaits() (count int) {
	n.patchedTCP().VisitTimeWaits(func(stack.TransportEndpointID, tcpip.NetworkProtocolNumber) { count++ })
	return count
}

// procTCPMem gives the pages at which the budget is tight, short and spent.
func (n *network) procTCPMem() []byte {
	pages := n.patched().Budget().Size() / pageSize
	return fmt.Appendf(nil, "%d\t%d\t%d\n", pages/4, pages/2, pages)
}

func (n *network) procRoute() []byte {
	const up, gateway = 1, 2 // flags
	text := []byte("Iface\tDestination\tGateway \tFlags\tRefCnt\tUse\tMetric\tMask\t\tMTU\tWindow\tIRTT\n")
	for _, r := range n.stack.GetRouteTable() {
		if r.NIC == lo || r.Destination.ID().Len() != header.IPv4AddressSize {
			continue
		}
		flags, mask := up, bits.ReverseBytes32(^(^uint32(0) >> r.Destination.Prefix()))
		if r.Gateway.Len() != 0 {
			flags |= gateway
		}
		text = fmt.Appendf(text, "%s\t%s\t%s\t%04X\t0\t0\t%d\t%08X\t0\t0\t0\n", nicName(r.NIC),
			hexAddress(r.Destination.ID(), header.IPv4ProtocolNumber), hexAddress(r.Gateway, header.IPv4ProtocolNumber), flags, r.NIC-eth0, mask)
	}
	return text
}

// hexAddress writes each four bytes as a number in the machine's order.
func hexAddress(a tcpip.Address, proto tcpip.NetworkProtocolNumber) (text []byte) {
	b := append(a.AsSlice(), 0, 0, 0, 0)[:header.IPv4AddressSize]
	if proto == header.IPv6ProtocolNumber {
		long := fromTCPIP(a).As16()
		b = long[:]
	}
	for ; len(b) > 0; b = b[4:] {
		text = fmt.Appendf(text, "%08X", native.Uint32(b))
	}
	return text
}

// endpoints returns the sockets that have a port. Netstack lists one of both families twice.
func (n *network) endpoints() (all []tcpip.Endpoint) {
	seen := map[tcpip.Endpoint]bool{}
	for _, registered := range n.stack.RegisteredEndpoints() {
		if ep, ok := registered.(tcpip.Endpoint); ok && !seen[ep] {
			all, seen[ep] = append(all, ep), true
		}
	}
	return all
}

func infoOf(ep tcpip.Endpoint) *stack.TransportEndpointInfo {
	return ep.Info().(*stack.TransportEndpointInfo)
}

func (n *network) procSockets(transport tcpip.TransportProtocolNumber, proto tcpip.NetworkProtocolNumber) []byte {
	text := []byte("  sl  local_address rem_address   st tx_queue rx_queue tr tm->when retrnsmt   uid  timeout inode\n")
	line := 0
	add := func(id stack.TransportEndpointID, state tcp.EndpointState, unsent, unread int, inode uint64) {
		text = fmt.Appendf(text, "%4d: %s:%04X %s:%04X %02X %08X:%08X 00:00000000 00000000     0        0 %d 1 0000000000000000 0\n", line,
			hexAddress(id.LocalAddress, proto), id.LocalPort, hexAddress(id.RemoteAddress, proto), id.RemotePort,
			uint32(state), unsent, unread, inode)
		line++
	}
	for _, ep := range n.endpoints() {
		info := infoOf(ep)
		if info.TransProto != transport || info.NetProto != proto {
			continue
		}
		id, state, unsent := info.ID, tcp.StateClose, 0
		if stream, ok := ep.(patchedStream); ok {
			state, unsent = tcp.EndpointState(ep.State()), stream.Unacknowledged()
		} else if id.RemotePort != 0 {
			state = tcp.StateEstablished
		}
		unread, _ := ep.GetSockOptInt(tcpip.ReceiveQueueSizeOption)
		add(id, state, unsent, unread, optionsOf(ep).Inode().Load())
	}
	if transport == header.TCPProtocolNumber {
		var waiting []stack.TransportEndpointID // formatted afterwards, outside the table's lock
		n.patchedTCP().VisitTimeWaits(func(id stack.TransportEndpointID, family tcpip.NetworkProtocolNumber) {
			if family == proto {
				waiting = append(waiting, id)
			}
		})
		for _, id := range waiting {
			add(id, tcp.StateTimeWait, 0, 0, 0)
		}
	}
	return text
}

// groupsOf returns the multicast groups of one IP version that nic is in.
func (n *network) groupsOf(nic iface, everyone tcpip.Address) []tcpip.Address {
	groups := []tcpip.Address{everyone}
	for key := range n.groups.Range {
		group := key.(tcpip.Address)
		if in, _ := n.stack.IsInGroup(nic.index, group); in && group.Len() == everyone.Len() && group != everyone {
			groups = append(groups, group)
		}
	}
	return groups
}

// procIGMP returns /proc/net/igmp.
func (n *network) procIGMP() []byte {
	text := []byte("Idx\tDevice    : Count Querier\tGroup    Users Timer\tReporter\n")
	for _, nic := range n.interfaces() {
		groups := n.groupsOf(nic, header.IPv4AllSystems)
		text = fmt.Appendf(text, "%d\t%-10s: %5d      V3\n", nic.index, nic.name, len(groups))
		for _, group := range groups {
			text = fmt.Appendf(text, "\t\t\t\t%08X     1 0:00000000\t\t0\n", native.Uint32(group.AsSlice()))
		}
	}
	return text
}

// procIGMP6 returns /proc/net/igmp6.
func (n *network) procIGMP6() (text []byte) {
	for _, nic := range n.interfaces() {
		for _, group := range n.groupsOf(nic, header.IPv6AllNodesMulticastAddress) {
			text = fmt.Appendf(text, "%-4d %-15s %x     1 00000004 0\n", nic.index, nic.name, group.AsSlice())
		}
	}
	return text
}
