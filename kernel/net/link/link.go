// Package link joins netstack to an Ethernet card.
//
// Each of the card's pairs of queues has a goroutine, its poller, which sleeps until
// the card interrupts, and then takes frames in batches with the interrupt off. Whoever
// has a packet to send copies it to the card at once; a queue and a goroutine for that
// would add a hand-off to every reply, so they exist only while the card's ring is full.
//
// Netstack's cost is mostly per packet, so the link shows it few and large
// ones. It cuts up outgoing TCP packets if the card cannot, and joins incoming
// segments.
//
// This package is not part of Yolk's API, and may change in any release.
package link

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/yolk-go/yolk/drivers/virtio"
	"github.com/yolk-go/yolk/kernel/net/budget"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// A Carrier tells of a card's connection, as a *virtio.Net does.
type Carrier interface {
	LinkUp() bool
	Moved() bool
}

// Queues move frames, as a *virtio.NetPair does.
type Queues interface {
	Wait(context.Context) error
	Receive(limit int, deliver func(virtio.NetHeader, [][]byte)) (int, error)
	Send(context.Context, virtio.NetHeader, [][]byte) error
	Flush()
	Sending() bool
}

// A Card is a device and what it can do. See virtio.Net.
type Card struct {
	Carrier
	Pairs                      []Queues
	MAC                        [6]byte
	MTU, MaxMTU                int
	SendChecksum, SendSegments bool
}

// A Link is netstack's view of a card.
type Link struct {
	card     Card
	address  tcpip.LinkAddress
	pairs    []*pair
	up       atomic.Bool
	failed   atomic.Bool
	mtu      atomic.Uint32
	counters Counters

	shortcut   atomic.Pointer[shortcut]
	transports stack.TransportDispatcher // set by Attach

	// Set by Start.
	stack     *stack.Stack
	id        tcpip.NICID
	protocols protocols
	events    Events

	holdMu  sync.Mutex // before sendMu
	holding atomic.Bool
	held    []heldFrame
}

// A pair is the link's state for one pair of queues.
type pair struct {
	*Link
	queues Queues

	// The poller's.
	run run

	sendMu  sync.Mutex
	parts   [][]byte // of the packet in hand
	pieces  [][]byte // of one of its segments
	headers [maxHeaders]byte
	backlog backlog
	notices notices
}

// Events are how the pollers report what is not for netstack. They must not block.
type Events struct {
	// DHCP gets each frame for the DHCP client's port, if it is set.
	DHCP func(frame []byte)
	// Reconnected says that the link has come back, or that the machine has been
	// migrated. Either way, the neighbours may be others.
	Reconnected func()
	// Failed says that the card is out of use for good.
	Failed func(error)
}

// New returns a link, to be both endpoint and queueing discipline of an interface.
func New(card Card, b *budget.Budget) *Link {
	l := &Link{card: card, address: tcpip.LinkAddress(card.MAC[:])}
	l.up.Store(card.LinkUp())
	l.mtu.Store(uint32(card.MTU))
	for _, queues := range card.Pairs {
		p := &pair{Link: l, queues: queues}
		p.backlog.account.Open(b)
		p.notices.timer = time.AfterFunc(time.Hour, p.notifyIfOwed)
		p.notices.timer.Stop()
		p.notices.wake = make(chan struct{}, 1)
		l.pairs = append(l.pairs, p)
		go p.notifier()
	}
	return l
}

// Start starts the pollers, once the link is the stack's interface number id.
func (l *Link) Start(s *stack.Stack, id tcpip.NICID, events Events) {
	l.protocols.find(s, id)
	l.stack, l.id, l.events = s, id, events
	for _, p := range l.pairs {
		go p.poll()
	}
}

// Up reports whether the card has a carrier.
func (l *Link) Up() bool { return l.up.Load() && !l.failed.Load() }

// Counters are a link's totals of frames. One that the card cuts up counts once.
type Counters struct {
	Received, Sent Traffic
	Dropped        atomic.Uint64 // for want of room to wait for the card
}

// Traffic is what has gone one way.
type Traffic struct{ Frames, Bytes atomic.Uint64 }

func (t *Traffic) add(frame [][]byte) {
	size := 0
	for _, part := range frame {
		size += len(part)
	}
	t.Frames.Add(1)
	t.Bytes.Add(uint64(size))
}

// Counters returns the link's counters.
func (l *Link) Counters() *Counters { return &l.counters }

// SetMTU sets the size of the largest packet to send. Zero is the card's own.
func (l *Link) SetMTU(mtu uint32) {
	l.mtu.Store(min(cmp.Or(mtu, uint32(l.card.MTU)), uint32(l.card.MaxMTU)))
}

// The rest is stack.LinkEndpoint and stack.GSOEndpoint. A link lasts as long as
// the machine.

func (l *Link) MTU() uint32                           { return l.mtu.Load() }
func (l *Link) LinkAddress() tcpip.LinkAddress        { return l.address }
func (*Link) MaxHeaderLength() uint16                 { return header.EthernetMinimumSize }
func (*Link) ARPHardwareType() header.ARPHardwareType { return header.ARPHardwareEther }
func (*Link) SupportedGSO() stack.SupportedGSO        { return stack.HostGSOSupported }
func (*Link) GSOMaxSize() uint32                      { return 62 << 10 }
func (*Link) IsAttached() bool                        { return true }
func (*Link) SetLinkAddress(tcpip.LinkAddress)        {}
func (*Link) SetOnCloseAction(func())                 {}
func (*Link) Close()                                  {}
func (*Link) Wait()                                   {}

func (l *Link) Attach(nic stack.NetworkDispatcher) {
	if nic != nil {
		l.transports = nic.(stack.TransportDispatcher)
	}
}

func (*Link) Capabilities() stack.LinkEndpointCapabilities {
	return stack.CapabilityResolutionRequired
}

func (l *Link) AddHeader(pkt *stack.PacketBuffer) {
	header.Ethernet(pkt.LinkHeader().Push(header.EthernetMinimumSize)).Encode(&header.EthernetFields{
		SrcAddr: l.address,
		DstAddr: pkt.EgressRoute.RemoteLinkAddress,
		Type:    pkt.NetworkProtocolNumber,
	})
}

func (*Link) ParseHeader(pkt *stack.PacketBuffer) bool {
	_, ok := pkt.LinkHeader().Consume(header.EthernetMinimumSize)
	return ok
}
