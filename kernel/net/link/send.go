package link

import (
	"bytes"
	"context"
	"encoding/binary"
	"slices"
	"unsafe"

	"github.com/yolk-go/yolk/drivers/virtio"
	"github.com/yolk-go/yolk/kernel/net/budget"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

const (
	maxHeaders = header.EthernetMinimumSize + header.IPv6MinimumSize + header.TCPHeaderMaximumSize
	// maxBacklog is how many bytes may wait for room in the card's ring: more than
	// a connection has in flight. It is also at most a share of the budget.
	maxBacklog   = 6 << 20
	backlogShare = 8
)

// WritePacket never waits. What neither the ring nor the backlog has room for
// is lost, as on a congested wire.
func (l *Link) WritePacket(pkt *stack.PacketBuffer) tcpip.Error {
	var ports []byte
	if n := pkt.TransportProtocolNumber; n == header.TCPProtocolNumber || n == header.UDPProtocolNumber {
		ports = pkt.TransportHeader().Slice()
	}
	l.pairFor(ports).write(pkt)
	return nil
}

// pairFor chooses by the ports, so that a connection's packets stay in order. The
// card returns its replies on the same pair.
func (l *Link) pairFor(ports []byte) *pair {
	const portsSize, goldenRatio = 4, 0x9e3779b9
	if len(ports) < portsSize {
		return l.pairs[0]
	}
	return l.pairs[uint64(binary.BigEndian.Uint32(ports)*goldenRatio)*uint64(len(l.pairs))>>32]
}

func (p *pair) write(pkt *stack.PacketBuffer) {
	p.sendMu.Lock()
	defer p.sendMu.Unlock()
	parts := p.gather(pkt)
	gso := &pkt.GSOOptions
	if gso.Type == stack.GSONone {
		p.transmit(virtio.NetHeader{}, parts)
		p.flush()
		return
	}
	// Netstack writes all headers to one buffer.
	size := pkt.HeaderSize()
	f := tcpFrame{parts[0][:size], int(gso.L3HdrLen)}
	parts[0] = parts[0][size:]
	bareAck := pkt.Size() == size && f.segment().tcp.Flags() == header.TCPFlagAck // the peer may be waiting for it
	p.writeTCP(f, parts, pkt.Size()-size, int(gso.MSS), bareAck)
}

func (p *pair) writeTCP(f tcpFrame, payload [][]byte, length, mss int, urgent bool) {
	// The connection may be older than the link's MTU.
	p.sendTCP(f, payload, length, min(mss, int(p.MTU())+header.EthernetMinimumSize-len(f.headers)))
	if urgent {
		p.notify()
	} else {
		p.flush()
	}
}

func (l *Link) WritePackets(packets stack.PacketBufferList) (int, tcpip.Error) {
	for _, pkt := range packets.AsSlice() {
		l.WritePacket(pkt)
	}
	return packets.Len(), nil
}

// Send sends a complete frame that does not come from netstack.
func (l *Link) Send(frame []byte) {
	p := l.pairs[0]
	p.sendMu.Lock()
	defer p.sendMu.Unlock()
	p.transmit(virtio.NetHeader{}, [][]byte{frame})
	p.flush()
}

// Sending reports whether the card has yet to take some frame.
func (l *Link) Sending() bool { return slices.ContainsFunc(l.pairs, (*pair).sending) }

func (p *pair) sending() bool {
	p.sendMu.Lock()
	defer p.sendMu.Unlock()
	return p.backlog.draining || p.queues.Sending()
}

// gather is pkt.AsSlices without the allocation.
func (p *pair) gather(pkt *stack.PacketBuffer) [][]byte {
	views, skip := pkt.AsViewList()
	p.parts = p.parts[:0]
	for v := views.Front(); v != nil; v = v.Next() {
		b := v.AsSlice()
		if skip < len(b) {
			p.parts = append(p.parts, b[skip:])
		}
		skip = max(0, skip-len(b))
	}
	return p.parts
}

// A tcpFrame is the headers of a TCP packet whose checksum covers only the
// pseudo-header so far.
type tcpFrame struct {
	headers []byte
	ipSize  int
}

func (f tcpFrame) segment() segment {
	packet := f.headers[header.EthernetMinimumSize:]
	return segment{ip: packet[:f.ipSize], tcp: packet[f.ipSize:]}
}

// sendTCP sends length bytes of payload in segments of at most mss.
func (p *pair) sendTCP(f tcpFrame, payload [][]byte, length, mss int) {
	if !p.card.SendChecksum || length > mss && !p.card.SendSegments {
		p.sendSegments(f, payload, length, mss)
		return
	}
	h := virtio.NetHeader{
		Flags:          virtio.NeedsChecksum,
		ChecksumStart:  uint16(header.EthernetMinimumSize + f.ipSize),
		ChecksumOffset: header.TCPChecksumOffset,
	}
	if length > mss {
		h.Segmentation, h.HeaderLength, h.SegmentSize = virtio.SegmentTCP6, uint16(len(f.headers)), uint16(mss)
		if f.segment().isIPv4() {
			h.Segmentation = virtio.SegmentTCP4
		}
	}
	p.pieces = append(append(p.pieces[:0], f.headers), payload...)
	p.transmit(h, p.pieces)
}

// sendSegments does the work of a card with no offloads.
func (p *pair) sendSegments(f tcpFrame, payload [][]byte, length, mss int) {
	f.headers = append(p.headers[:0], f.headers...)
	s := f.segment()
	flags, several := s.tcp.Flags(), length > mss
	for {
		size := min(length, mss)
		length -= size
		var sum checksum.Checksumer
		p.pieces = append(p.pieces[:0], f.headers)
		for need := size; need > 0; {
			piece := payload[0][:min(need, len(payload[0]))]
			if payload[0] = payload[0][len(piece):]; len(payload[0]) == 0 {
				payload = payload[1:]
			}
			sum.Add(piece)
			p.pieces, need = append(p.pieces, piece), need-len(piece)
		}
		if several {
			s.setLength(size)
			if s.tcp.SetFlags(uint8(flags)); length > 0 {
				s.tcp.SetFlags(uint8(flags &^ (header.TCPFlagFin | header.TCPFlagPsh)))
			}
		}
		s.tcp.SetChecksum(0)
		s.tcp.SetChecksum(^checksum.Combine(s.headerSum(size), sum.Checksum()))
		p.transmit(virtio.NetHeader{}, p.pieces)
		if length == 0 {
			return
		}
		s.tcp.SetSequenceNumber(s.tcp.SequenceNumber() + uint32(size))
		if s.isIPv4() {
			header.IPv4(s.ip).SetID(header.IPv4(s.ip).ID() + 1)
		}
	}
}

// A backlog is the frames that found the ring full, in order. Each sender moves
// on what it can, and drain sees to the rest.
type backlog struct {
	frames   []queuedFrame
	account  budget.Account
	draining bool
	waiting  bool // drain waits in the card with the first frame, and nobody else may call it
}

type queuedFrame struct {
	header virtio.NetHeader
	frame  []byte
}

const queuedFrameSize = int(unsafe.Sizeof(queuedFrame{}))

// never is a context that has ended, with which the card does not wait.
var never = func() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}()

// transmit needs sendMu, and a flush to follow.
func (p *pair) transmit(h virtio.NetHeader, parts [][]byte) {
	b := &p.backlog
	if p.advance() && p.offer(h, parts) {
		return
	}
	if all := b.account.Budget(); b.account.Held() >= min(maxBacklog, all.Size()/backlogShare/len(p.pairs)) || len(b.frames) > 0 && all.Used() > all.Size() {
		p.counters.Dropped.Add(1)
		return
	}
	frame := bytes.Join(parts, nil)
	b.frames = append(b.frames, queuedFrame{h, frame})
	b.account.Add(cap(frame) + queuedFrameSize)
	if !b.draining {
		b.draining = true
		go p.drain()
	}
}

// offer reports false if the ring is full. The poller reports a broken card.
func (p *pair) offer(h virtio.NetHeader, parts [][]byte) bool {
	if p.queues.Send(never, h, parts) == context.Canceled {
		return false
	}
	p.counters.Sent.add(parts)
	return true
}

// advance moves frames from the backlog to the ring, and reports whether all went.
func (p *pair) advance() bool {
	b := &p.backlog
	for len(b.frames) > 0 && !b.waiting && p.offer(b.frames[0].header, [][]byte{b.frames[0].frame}) {
		b.pop()
	}
	return len(b.frames) == 0
}

func (b *backlog) pop() {
	b.account.Add(-cap(b.frames[0].frame) - queuedFrameSize)
	b.frames[0], b.frames = queuedFrame{}, b.frames[1:]
}

func (p *pair) drain() {
	b := &p.backlog
	p.sendMu.Lock()
	defer p.sendMu.Unlock()
	for !p.advance() {
		first := b.frames[0]
		b.waiting = true
		p.sendMu.Unlock()
		p.queues.Send(context.Background(), first.header, [][]byte{first.frame})
		p.counters.Sent.add([][]byte{first.frame})
		p.sendMu.Lock()
		b.waiting = false
		b.pop()
	}
	b.draining = false
	p.notify()
}
