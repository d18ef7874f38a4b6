//go:build linux

package network

import (
	"bufio"
	"context"
	"encoding/binary"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/channel"
	"gvisor.dev/gvisor/pkg/tcpip/link/ethernet"
	"gvisor.dev/gvisor/pkg/tcpip/network/arp"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
	"gvisor.dev/gvisor/pkg/tcpip/transport/udp"
)

const (
	peerIP  = "192.0.2.1"
	guestIP = "192.0.2.2"
)

// A peer is the only other machine on a guest's wire: a protocol stack in the
// test's process, joined to QEMU by a Unix socket. It needs no privilege.
type peer struct {
	stack *stack.Stack
	link  *channel.Endpoint

	received, sent atomic.Int64 // frames
	lossy          atomic.Bool  // the wire loses 5% of frames and reorders 5%
	deaf           sync.Mutex   // while it is held, the peer takes no frames

	mu      sync.Mutex
	wire    net.Conn
	samples [][]byte // some frames that the peer has sent
}

func newPeer(t *testing.T) *peer {
	p := &peer{
		stack: stack.New(stack.Options{
			NetworkProtocols:   []stack.NetworkProtocolFactory{ipv4.NewProtocol, arp.NewProtocol},
			TransportProtocols: []stack.TransportProtocolFactory{tcp.NewProtocol, udp.NewProtocol},
		}),
		link: channel.New(8192, 1500+header.EthernetMinimumSize, "\x02\x00\x00\x00\x00\x01"),
	}
	t.Cleanup(p.stack.Destroy)
	own := tcpip.AddressWithPrefix{Address: fullAddress(peerIP + ":0").Addr, PrefixLen: 24}
	p.stack.CreateNIC(1, ethernet.New(p.link))
	p.stack.AddProtocolAddress(1, tcpip.ProtocolAddress{Protocol: ipv4.ProtocolNumber, AddressWithPrefix: own}, stack.AddressProperties{})
	p.stack.AddRoute(tcpip.Route{Destination: own.Subnet(), NIC: 1})
	return p
}

func fullAddress(addr string) tcpip.FullAddress {
	a := netip.MustParseAddrPort(addr)
	return tcpip.FullAddress{Addr: tcpip.AddrFrom4(a.Addr().As4()), Port: a.Port()}
}

// boot starts the guest on the peer's wire, with the peer as its name server.
func (p *peer) boot(t *testing.T, arch string, c qemu.Config) *harness.Guest {
	dir, err := os.MkdirTemp("", "wire") // t.TempDir may be too long for a socket
	check(t, err)
	defer os.RemoveAll(dir)
	l, err := net.Listen("unix", filepath.Join(dir, "socket"))
	check(t, err)
	defer l.Close()

	c.Image, c.Net, c.IP = harness.Image(t, arch, guestDir), "none", guestIP+"/24,,"+peerIP
	c.ExtraArgs = []string{
		"-netdev", "stream,id=net0,server=off,addr.type=unix,addr.path=" + l.Addr().String(),
		"-device", "virtio-net-device,netdev=net0",
	}
	g := harness.Start(t, c)
	p.wire, err = l.Accept()
	check(t, err)
	t.Cleanup(func() { p.wire.Close() })
	go p.receive()
	go p.transmit(t.Context())
	return g
}

// impair returns a function that passes frames to deliver as the wire would.
func (p *peer) impair(seed uint64, deliver func([]byte)) func([]byte) {
	random := rand.New(rand.NewPCG(seed, 0))
	var late []byte
	return func(frame []byte) {
		if p.lossy.Load() {
			if fate := random.IntN(20); fate == 0 {
				return
			} else if fate == 1 && late == nil {
				late = frame
				return
			}
		}
		if deliver(frame); late != nil {
			deliver(late)
			late = nil
		}
	}
}

func (p *peer) receive() {
	deliver := p.impair(1, func(frame []byte) {
		pkt := stack.NewPacketBuffer(stack.PacketBufferOptions{Payload: buffer.MakeWithData(frame)})
		p.link.InjectInbound(0, pkt)
		pkt.DecRef()
	})
	for r := bufio.NewReader(p.wire); ; p.received.Add(1) {
		p.deaf.Lock()
		var size uint32
		p.deaf.Unlock()
		if binary.Read(r, binary.BigEndian, &size) != nil || size > 1<<17 {
			return
		}
		frame := make([]byte, size)
		if _, err := io.ReadFull(r, frame); err != nil {
			return
		}
		deliver(frame)
	}
}

func (p *peer) transmit(ctx context.Context) {
	deliver := p.impair(2, p.send)
	for pkt := p.link.ReadContext(ctx); pkt != nil; pkt = p.link.ReadContext(ctx) {
		b := pkt.ToBuffer()
		deliver(b.Flatten())
		b.Release()
		pkt.DecRef()
	}
}

func (p *peer) send(frame []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if n := p.sent.Add(1); n < 20 || n%1000 == 0 {
		p.samples = append(p.samples, frame)
	}
	p.wire.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(frame))), frame...))
}

func (p *peer) dial(ctx context.Context, _, addr string) (net.Conn, error) {
	return gonet.DialContextTCP(ctx, p.stack, fullAddress(addr), ipv4.ProtocolNumber)
}

func (p *peer) listen(t *testing.T, port string) net.Listener {
	l, err := gonet.ListenTCP(p.stack, fullAddress(peerIP+":"+port), ipv4.ProtocolNumber)
	check(t, err)
	t.Cleanup(func() { l.Close() })
	return l
}
