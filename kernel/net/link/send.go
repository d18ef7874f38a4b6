package link

import (
	"bytes"
	"context"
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
	l.sendMu.Lock()
	defer l.sendMu.Unlock()
	parts := l.gather(pkt)
	if gso := &pkt.GSOOptions; gso.Type == stack.GSONone {
		l.transmit(virtio.NetHeader{}, parts)
	} else {
		// Netstack writes all headers to one buffer.
		size := pkt.HeaderSize()
		f, length := tcpFrame{parts[0][:size], int(gso.L3HdrLen)}, pkt.Size()-size
		parts[0] = parts[0][size:]
		// The connection may be older than the link's MTU.
		l.sendTCP(f, parts, length, min(int(gso.MSS), int(l.MTU())+header.EthernetMinimumSize-size))
		// TCP has chosen not to delay this ACK, so the peer may be waiting for it.
		if length == 0 && f.segment().tcp.Flags() == header.TCPFlagAck {
			l.notify()
			return nil
		}
	}
	l.flush()
	return nil
}

func (l *Link) WritePackets(packets stack.PacketBufferList) (int, tcpip.Error) {
	for _, pkt := range packets.AsSlice() {
		l.WritePacket(pkt)
	}
	return packets.Len(), nil
}

// Send sends a complete frame that does not come from netstack.
func (l *Link) Send(frame []byte) {
	l.sendMu.Lock()
	defer l.sendMu.Unlock()
	l.transmit(virtio.NetHeader{}, [][]byte{frame})
	l.flush()
}

// Sending reports whether the card has yet to take some frame.
func (l *Link) Sending() bool {
	l.sendMu.Lock()
	defer l.sendMu.Unlock()
	return l.backlog.draining || l.card.Sending()
}

// gather is pkt.AsSlices without the allocation.
func (l *Link) gather(pkt *stack.PacketBuffer) [][]byte {
	views, skip := pkt.AsViewList()
	l.parts = l.parts[:0]
	for v := views.Front(); v != nil; v = v.Next() {
		b := v.AsSlice()
		if skip < len(b) {
			l.parts = append(l.parts, b[skip:])
		}
		skip = max(0, skip-len(b))
	}
	return l.parts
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
func (l *Link) sendTCP(f tcpFrame, payload [][]byte, length, mss int) {
	if !l.card.SendChecksum || length > mss && !l.card.SendSegments {
		l.sendSegments(f, payload, length, mss)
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
	l.pieces = append(append(l.pieces[:0], f.headers), payload...)
	l.transmit(h, l.pieces)
}

// sendSegments does the work of a card with no offloads.
func (l *Link) sendSegments(f tcpFrame, payload [][]byte, length, mss int) {
	f.headers = append(l.headers[:0], f.headers...)
	s := f.segment()
	flags, several := s.tcp.Flags(), length > mss
	for {
		size := min(length, mss)
		length -= size
		var sum checksum.Checksumer
		l.pieces = append(l.pieces[:0], f.headers)
		for need := size; need > 0; {
			piece := payload[0][:min(need, len(payload[0]))]
			if payload[0] = payload[0][len(piece):]; len(payload[0]) == 0 {
				payload = payload[1:]
			}
			sum.Add(piece)
			l.pieces, need = append(l.pieces, piece), need-len(piece)
		}
		if several {
			s.setLength(size)
			if s.tcp.SetFlags(uint8(flags)); length > 0 {
				s.tcp.SetFlags(uint8(flags &^ (header.TCPFlagFin | header.TCPFlagPsh)))
			}
		}
		s.tcp.SetChecksum(0)
		s.tcp.SetChecksum(^checksum.Combine(s.headerSum(size), sum.Checksum()))
		l.transmit(virtio.NetHeader{}, l.pieces)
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
func (l *Link) transmit(h virtio.NetHeader, parts [][]byte) {
	b := &l.backlog
	if l.advance() && l.offer(h, parts) {
		return
	}
	if all := b.account.Budget(); b.account.Held() >= min(maxBacklog, all.Size()/backlogShare) || len(b.frames) > 0 && all.Used() > all.Size() {
		l.counters.Dropped.Add(1)
		return
	}
	frame := bytes.Join(parts, nil)
	b.frames = append(b.frames, queuedFrame{h, frame})
	b.account.Add(cap(frame) + queuedFrameSize)
	if !b.draining {
		b.draining = true
		go l.drain()
	}
}

// offer reports false if the ring is full. The poller reports a broken card.
func (l *Link) offer(h virtio.NetHeader, parts [][]byte) bool {
	if l.card.Send(never, h, parts) == context.Canceled {
		return false
	}
	l.counters.Sent.add(parts)
	return true
}

// advance moves frames from the backlog to the ring, and reports whether all went.
func (l *Link) advance() bool {
	b := &l.backlog
	for len(b.frames) > 0 && !b.waiting && l.offer(b.frames[0].header, [][]byte{b.frames[0].frame}) {
		b.pop()
	}
	return len(b.frames) == 0
}

func (b *backlog) pop() {
	b.account.Add(-cap(b.frames[0].frame) - queuedFrameSize)
	b.frames[0], b.frames = queuedFrame{}, b.frames[1:]
}

func (l *Link) drain() {
	b := &l.backlog
	l.sendMu.Lock()
	defer l.sendMu.Unlock()
	for !l.advance() {
		first := b.frames[0]
		b.waiting = true
		l.sendMu.Unlock()
		l.card.Send(context.Background(), first.header, [][]byte{first.frame})
		l.counters.Sent.add([][]byte{first.frame})
		l.sendMu.Lock()
		b.waiting = false
		b.pop()
	}
	b.draining = false
	l.notify()
}
