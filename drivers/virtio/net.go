package virtio

import (
	"context"
	"encoding/binary"
	"errors"
	"sync"
)

// Network feature bits (section 5.1.3).
const (
	netChecksum      = 1 << 0
	netGuestChecksum = 1 << 1
	netMTU           = 1 << 3
	netMAC           = 1 << 5
	netGuestTSO4     = 1 << 7
	netGuestTSO6     = 1 << 8
	netHostTSO4      = 1 << 11
	netHostTSO6      = 1 << 12
	netMergeBuffers  = 1 << 15
	netStatus        = 1 << 16
	netControl       = 1 << 17
	netAnnounce      = 1 << 21
)

// The network configuration (section 5.1.4).
const (
	netConfigMAC    = 0
	netConfigStatus = 6
	netConfigMTU    = 10

	netStatusLinkUp   = 1
	netStatusAnnounce = 2
)

const (
	netReceiveQueue  = 0
	netTransmitQueue = 1
	netControlQueue  = 2

	netControlSize = 8 // descriptors, and bytes in each

	// Each direction takes 512 KiB. A buffer holds an ordinary frame, and the
	// smallest queue accepted holds the largest frame.
	netBufferSize = 2048
	netQueueSize  = 256
	netQueueLeast = 64

	netHeaderSize   = 12
	netHeaderLegacy = 10 // without the count of buffers (section 5.1.6.1)
	ethernetHeader  = 18 // with a VLAN tag
	ethernetMTU     = 1500
	ethernetMinMTU  = 68
	netFrameBuffers = (netHeaderSize + MaxFrame + netBufferSize - 1) / netBufferSize
)

// The class and the command that end a request to announce (section 5.1.6.5.4).
var netAnnounced = []byte{3, 0}

// MaxFrame is the size of the largest frame, which needs segmentation offload.
const MaxFrame = ethernetHeader + 40 + 1<<16 - 1

// A NetHeader tells of the offloads that apply to a frame (section 5.1.6). Its
// zero value is for a complete, ordinary frame.
type NetHeader struct {
	Flags        uint8
	Segmentation uint8
	HeaderLength uint16 // of Ethernet, IP and TCP together, with Segmentation
	SegmentSize  uint16 // of each segment's payload, with Segmentation

	// With NeedsChecksum, the sum from ChecksumStart to the frame's end belongs
	// at ChecksumStart+ChecksumOffset, which holds the pseudo-header's sum.
	ChecksumStart, ChecksumOffset uint16
}

// Values for NetHeader.Flags. A received frame with either needs no check.
const (
	NeedsChecksum = 1
	ChecksumValid = 2
)

// Values for NetHeader.Segmentation.
const (
	SegmentTCP4 = 1
	SegmentTCP6 = 4
)

// Net is a network card. One goroutine, the poller, calls Receive, Wait,
// LinkUp and Moved. Any may call Send and Flush.
type Net struct {
	// MAC is the card's address, or zero if it has none.
	MAC [6]byte
	// MTU is the size of the largest packet, unless the network says otherwise.
	// It cannot say more than MaxMTU.
	MTU, MaxMTU int
	// SendChecksum says that Send accepts NeedsChecksum, and SendSegments that
	// it accepts SegmentTCP4 and SegmentTCP6.
	SendChecksum, SendSegments bool

	device     device
	headerSize int

	// The poller's.
	receive       *queue
	chains        [netFrameBuffers]chain
	parts         [netFrameBuffers][]byte
	control       *queue // nil unless the device can ask for announcements
	linkUp, moved bool
	linkChanges   uint32 // device.changes when linkUp was read

	sendMu   sync.Mutex
	transmit *queue
}

// MAC returns the address of a card that has not been opened.
func MAC(t Transport) (mac [6]byte) {
	(&device{transport: t}).readConfig(netConfigMAC, mac[:])
	return mac
}

// OpenNet starts a network card.
func OpenNet(t Transport) (*Net, error) {
	n := &Net{MTU: ethernetMTU, MaxMTU: ethernetMTU}
	if err := n.device.open(t, KindNet, chooseNetFeatures, n.setup); err != nil {
		return nil, err
	}
	n.readLink()
	n.receive.fill()
	return n, nil
}

// chooseNetFeatures follows the dependencies of section 5.1.3.1. Large frames
// come in only by merging, or else every buffer would have to be 64 KiB.
func chooseNetFeatures(offered uint64) uint64 {
	all := func(features uint64) bool { return offered&features == features }
	chosen := uint64(netChecksum | netGuestChecksum | netMAC | netMergeBuffers | netStatus)
	if all(netChecksum | netHostTSO4 | netHostTSO6) {
		chosen |= netHostTSO4 | netHostTSO6
	}
	if all(netMergeBuffers) {
		chosen |= netMTU
	}
	if all(netMergeBuffers | netGuestChecksum) {
		chosen |= netGuestTSO4 | netGuestTSO6
	}
	if all(netStatus | netControl | netAnnounce) {
		chosen |= netControl | netAnnounce
	}
	return chosen
}

func (n *Net) setup() (err error) {
	d := &n.device
	n.SendChecksum, n.SendSegments = d.has(netChecksum), d.has(netHostTSO4)
	if n.headerSize = netHeaderSize; !d.has(featureVersion1 | netMergeBuffers) {
		if n.headerSize = netHeaderLegacy; !d.has(featureAnyLayout) {
			return errors.New("the legacy device offers neither merged buffers nor a free layout")
		}
	}
	if d.has(netMAC) {
		if err := d.readConfig(netConfigMAC, n.MAC[:]); err != nil {
			return err
		}
	}
	if d.has(netMTU) {
		if n.MTU = int(d.transport.config(netConfigMTU, 2)); n.MTU < ethernetMinMTU {
			return errors.New("the device's MTU is too small for IP")
		}
		n.MaxMTU = n.MTU
	} else if d.has(netMergeBuffers) {
		n.MaxMTU = 1<<16 - 1
	}
	if d.has(netAnnounce) {
		if n.control, err = d.addQueue(netControlQueue, netControlSize, netControlSize, netControlSize); err != nil {
			return err
		}
	}
	if n.receive, err = d.addQueue(netReceiveQueue, netQueueLeast, netQueueSize, netBufferSize); err != nil {
		return err
	}
	n.transmit, err = d.addQueue(netTransmitQueue, netQueueLeast, netQueueSize, netBufferSize)
	return err
}

// LinkUp reports whether the link is up. It is cheap enough to call after
// every Wait.
func (n *Net) LinkUp() bool {
	if n.device.changes.Load() != n.linkChanges {
		n.readLink()
	}
	return n.linkUp
}

func (n *Net) readLink() {
	d := &n.device
	n.linkChanges = d.changes.Load()
	if n.linkUp = true; d.has(netStatus) {
		status := d.transport.config(netConfigStatus, 2)
		n.linkUp, n.moved = status&netStatusLinkUp != 0, n.control != nil && status&netStatusAnnounce != 0
	}
}

// Moved reports, once, that the device has asked the guest to announce its
// addresses, as it does after a migration. It is called after LinkUp.
func (n *Net) Moved() bool {
	if !n.moved {
		return false
	}
	// The reply says nothing of use, so it is only reclaimed, by the next call.
	n.moved = false
	n.control.reclaim()
	n.control.post(netAnnounced, nil, 1)
	n.control.notify()
	return true
}

// Wait turns the receive interrupt on and blocks until a frame may have come
// or the link may have changed. The interrupt is off from then to the next Wait.
func (n *Net) Wait(ctx context.Context) error {
	if err := n.receive.err(); err != nil || !n.receive.arm() {
		return err
	}
	return n.receive.wait(ctx)
}

// Receive passes up to limit waiting frames to deliver, and returns how many.
// A frame is the concatenation of its parts, which are valid only during the
// call. The header is the device's word, unchecked. Receive neither blocks nor
// allocates. An error means that the device broke the protocol, and is final.
func (n *Net) Receive(limit int, deliver func(header NetHeader, parts [][]byte)) (int, error) {
	q, frames := n.receive, 0
	for ; frames < limit; frames++ {
		count := n.takeFrame()
		if count == 0 {
			break
		}
		first := n.parts[0]
		n.parts[0] = first[n.headerSize:]
		deliver(n.decodeHeader(first), n.parts[:count])
		for _, c := range n.chains[:count] {
			q.release(c)
		}
	}
	q.fill()
	return frames, q.err()
}

// takeFrame fills chains and parts with the next frame, and returns how many
// buffers it has. The device uses them all at once (section 5.1.6.4.1).
func (n *Net) takeFrame() int {
	q := n.receive
	c, ok := q.take()
	if !ok {
		return 0
	}
	n.chains[0], n.parts[0] = c, q.bytes(c)
	count := 1
	if c.written < n.headerSize {
		count = 0
	} else if n.device.has(netMergeBuffers) {
		count = int(binary.LittleEndian.Uint16(n.parts[0][10:]))
	}
	ok = 1 <= count && count <= netFrameBuffers
	for i := 1; ok && i < count; i++ {
		c, ok = q.take()
		n.chains[i], n.parts[i] = c, q.bytes(c)
	}
	if !ok {
		if q.fault == noFault {
			q.fault = faultFrame
		}
		return 0
	}
	return count
}

func (n *Net) decodeHeader(b []byte) NetHeader {
	if !n.device.has(netGuestChecksum) {
		return NetHeader{}
	}
	le := binary.LittleEndian
	return NetHeader{b[0], b[1], le.Uint16(b[2:]), le.Uint16(b[4:]), le.Uint16(b[6:]), le.Uint16(b[8:])}
}

// Send copies a frame, the concatenation of parts, to the transmit ring. It
// leaves at the next Flush. If the ring is full, Send flushes it and waits for
// room until ctx ends; with an ended ctx it never waits for the device.
func (n *Net) Send(ctx context.Context, header NetHeader, parts [][]byte) error {
	length := 0
	for _, part := range parts {
		length += len(part)
	}
	if length > MaxFrame {
		return n.device.blame(errors.New("the frame is too long"))
	}
	encoded := [netHeaderSize]byte{header.Flags, header.Segmentation}
	binary.LittleEndian.PutUint16(encoded[2:], header.HeaderLength)
	binary.LittleEndian.PutUint16(encoded[4:], header.SegmentSize)
	binary.LittleEndian.PutUint16(encoded[6:], header.ChecksumStart)
	binary.LittleEndian.PutUint16(encoded[8:], header.ChecksumOffset)

	n.sendMu.Lock()
	defer n.sendMu.Unlock()
	q := n.transmit
	for q.reclaim(); ; q.reclaim() {
		if _, ok := q.post(encoded[:n.headerSize], parts, 0); ok {
			return nil
		}
		q.notify()
		c, err := q.next(ctx)
		if err != nil {
			return err
		}
		q.release(c)
	}
}

// Flush hands the device the frames sent since the last Flush, with at most
// one notification.
func (n *Net) Flush() {
	n.sendMu.Lock()
	n.transmit.notify()
	n.sendMu.Unlock()
}

// Sending reports whether the device has yet to take a frame that was sent.
func (n *Net) Sending() bool {
	n.sendMu.Lock()
	defer n.sendMu.Unlock()
	n.transmit.reclaim()
	return n.transmit.free < len(n.transmit.slots)
}
