package virtio

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"time"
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
	netMultiqueue    = 1 << 22
)

// The network configuration (section 5.1.4).
const (
	netConfigMAC    = 0
	netConfigStatus = 6
	netConfigPairs  = 8
	netConfigMTU    = 10

	netStatusLinkUp   = 1
	netStatusAnnounce = 2
)

// Each pair is a receive queue and then a transmit queue. The control queue follows
// the last pair that the device has (section 5.1.2).
const (
	netMostPairs = 0x7fff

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

// Classes and commands of the control queue (section 5.1.6.5).
var (
	netAnnounced = []byte{3, 0}
	netUsePairs  = []byte{4, 0}
)

const (
	netCommandOK      = 0
	netCommandTimeout = 10 * time.Second
)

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

// Net is a network card. The first pair's poller calls LinkUp and Moved.
type Net struct {
	// MAC is the card's address, or zero if it has none.
	MAC [6]byte
	// MTU is the size of the largest packet, unless the network says otherwise.
	// It cannot say more than MaxMTU.
	MTU, MaxMTU int
	// SendChecksum says that Send accepts NeedsChecksum, and SendSegments that
	// it accepts SegmentTCP4 and SegmentTCP6.
	SendChecksum, SendSegments bool

	// Pairs move the frames. Pair i interrupts core i, if the transport allows.
	Pairs []*NetPair

	device     device
	headerSize int

	// The poller's.
	control       *queue // nil unless there is a command to give
	linkUp, moved bool
	linkChanges   uint32 // device.changes when linkUp was read
}

// MAC returns the address of a card that has not been opened.
func MAC(t Transport) (mac [6]byte) {
	(&device{transport: t}).readConfig(netConfigMAC, mac[:])
	return mac
}

// OpenNet starts a network card, with as many of so many pairs of queues as it has.
func OpenNet(t Transport, pairs int) (*Net, error) {
	n := &Net{MTU: ethernetMTU, MaxMTU: ethernetMTU}
	if err := n.device.open(t, KindNet, chooseNetFeatures, func() error { return n.setup(pairs) }); err != nil {
		return nil, err
	}
	n.readLink()
	for _, p := range n.Pairs {
		p.receive.fill()
	}
	if len(n.Pairs) > 1 {
		if err := n.usePairs(); err != nil {
			return nil, err
		}
	}
	return n, nil
}

// usePairs asks for frames on all pairs. A device that refuses keeps to the first.
func (n *Net) usePairs() error {
	ctx, cancel := context.WithTimeoutCause(context.Background(), netCommandTimeout,
		n.device.blame(errors.New("the device does not answer on its control queue")))
	defer cancel()
	n.control.post(netUsePairs, [][]byte{binary.LittleEndian.AppendUint16(nil, uint16(len(n.Pairs)))}, 1)
	n.control.notify()
	c, err := n.control.next(ctx)
	if err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	var reply [1]byte
	if n.control.copyOut(reply[:], c) != 1 || reply[0] != netCommandOK {
		n.Pairs = n.Pairs[:1]
	}
	n.control.release(c)
	return nil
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
	if all(netControl | netMultiqueue) {
		chosen |= netControl | netMultiqueue
	}
	return chosen
}

func (n *Net) setup(pairs int) (err error) {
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
	offered := 1
	if d.has(netMultiqueue) {
		if offered = int(d.transport.config(netConfigPairs, 2)); offered < 1 || offered > netMostPairs {
			return errors.New("the device has an impossible number of queues")
		}
	}
	if d.has(netControl) {
		if n.control, err = d.addQueue(uint16(2*offered), netControlSize, netControlSize, netControlSize); err != nil {
			return err
		}
	}
	for i := range min(offered, pairs) {
		p := &NetPair{card: n}
		if p.receive, err = d.addQueueOn(i, uint16(2*i), netQueueLeast, netQueueSize, netBufferSize); err != nil {
			return err
		}
		if p.transmit, err = d.addQueueOn(i, uint16(2*i+1), netQueueLeast, netQueueSize, netBufferSize); err != nil {
			return err
		}
		n.Pairs = append(n.Pairs, p)
	}
	return nil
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
		n.linkUp, n.moved = status&netStatusLinkUp != 0, d.has(netAnnounce) && status&netStatusAnnounce != 0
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
