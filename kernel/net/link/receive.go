package link

import (
	"bytes"
	"context"
	"runtime"

	"github.com/yolk-go/yolk/drivers/virtio"
	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/sync"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

const (
	batchSize      = 64 // frames that the poller takes before it lets others run
	maxHeld        = 128
	dhcpClientPort = 68
)

func (p *pair) poll() {
	receive := p.receive
	for {
		n, err := p.queues.Receive(batchSize, receive)
		p.endRun()
		switch {
		case n == batchSize:
			runtime.Gosched()
		case n > 0:
			sync.Goyield() // what comes while the woken goroutines run then needs no interrupt
		case err == nil:
			err = p.queues.Wait(context.Background())
		}
		if err != nil && !p.failed.Swap(true) {
			p.events.Failed(err)
		}
		if p.failed.Load() {
			return
		}
		if p == p.pairs[0] {
			p.watchCarrier()
		}
	}
}

func (l *Link) watchCarrier() {
	up := l.card.LinkUp()
	if wasUp, moved := l.up.Swap(up), l.card.Moved(); up && (moved || !wasUp) {
		l.events.Reconnected()
	}
}

// receive takes a frame from the card. A frame of ordinary size has one part.
func (p *pair) receive(h virtio.NetHeader, parts [][]byte) {
	frame := parts[0]
	if len(frame) <= header.EthernetMinimumSize {
		return
	}
	if multicast := frame[0]&1 != 0; !multicast && [6]byte(frame) != p.card.MAC {
		return
	}
	p.counters.Received.add(parts)
	proto, packet := header.Ethernet(frame).Type(), frame[header.EthernetMinimumSize:]
	checked := h.Flags&(virtio.NeedsChecksum|virtio.ChecksumValid) != 0
	if proto == header.IPv4ProtocolNumber {
		ip := header.IPv4(packet)
		if len(ip) < header.IPv4MinimumSize || len(ip) < int(ip.HeaderLength()) ||
			checked && !ip.IsChecksumValid() { // the card vouches only for the payload
			return
		}
		if p.events.DHCP != nil && isDHCP(ip) {
			p.events.DHCP(bytes.Join(parts, nil))
			return
		}
	}
	if p.holding.Load() && p.hold(proto, parts, checked) {
		return
	}
	if len(parts) == 1 && p.join(proto, packet, checked) {
		return
	}
	p.endRun()
	p.deliver(proto, packet, parts[1:], checked)
}

func isDHCP(ip header.IPv4) bool {
	if ip.TransportProtocol() != header.UDPProtocolNumber || ip.FragmentOffset() != 0 {
		return false
	}
	udp := header.UDP(ip[ip.HeaderLength():])
	return len(udp) >= header.UDPMinimumSize && udp.DestinationPort() == dhcpClientPort
}

// deliver gives netstack a copy of the packet that is first followed by rest.
func (l *Link) deliver(proto tcpip.NetworkProtocolNumber, first []byte, rest [][]byte, checked bool) {
	size := len(first)
	for _, part := range rest {
		size += len(part)
	}
	view := buffer.NewView(size)
	view.Write(first)
	for _, part := range rest {
		view.Write(part)
	}
	if !l.takeShortcut(proto, view, checked) {
		l.protocols.deliver(proto, buffer.MakeWithView(view), checked)
	}
}

// protocols are where an interface's packets enter netstack. The interface
// itself would discard the mark that a packet's checksums are known to be good.
type protocols struct{ ipv4, ipv6, arp stack.NetworkEndpoint }

func (p *protocols) find(s *stack.Stack, id tcpip.NICID) {
	p.ipv4, _ = s.GetNetworkEndpoint(id, header.IPv4ProtocolNumber)
	p.ipv6, _ = s.GetNetworkEndpoint(id, header.IPv6ProtocolNumber)
	p.arp, _ = s.GetNetworkEndpoint(id, header.ARPProtocolNumber)
}

func (p *protocols) deliver(proto tcpip.NetworkProtocolNumber, packet buffer.Buffer, checked bool) {
	pkt := stack.NewPacketBuffer(stack.PacketBufferOptions{Payload: packet})
	pkt.RXChecksumValidated = checked
	switch proto {
	case header.IPv4ProtocolNumber:
		p.ipv4.HandlePacket(pkt)
	case header.IPv6ProtocolNumber:
		p.ipv6.HandlePacket(pkt)
	case header.ARPProtocolNumber:
		p.arp.HandlePacket(pkt)
	}
	pkt.DecRef()
}

type heldFrame struct {
	frame   []byte
	checked bool
}

// Hold keeps back IPv4 packets sent to this card until Release.
//
// QEMU's user network sends a waiting connection's SYN as soon as it has seen
// our DHCP discovery. Without an address netstack would drop it, and the next
// comes six seconds later. Without a listener it would refuse it.
func (l *Link) Hold() { l.holding.Store(true) }

func (l *Link) hold(proto tcpip.NetworkProtocolNumber, parts [][]byte, checked bool) bool {
	l.holdMu.Lock()
	defer l.holdMu.Unlock()
	if !l.holding.Load() || proto != header.IPv4ProtocolNumber || [6]byte(parts[0]) != l.card.MAC || len(l.held) == maxHeld || len(parts) > 1 {
		return false
	}
	l.held = append(l.held, heldFrame{bytes.Join(parts, nil), checked})
	return true
}

// Release delivers what was held, and ends the holding.
func (l *Link) Release() {
	l.holdMu.Lock()
	defer l.holdMu.Unlock()
	for _, h := range l.held {
		l.deliver(header.IPv4ProtocolNumber, h.frame[header.EthernetMinimumSize:], nil, h.checked)
	}
	l.held = nil
	l.holding.Store(false)
}
