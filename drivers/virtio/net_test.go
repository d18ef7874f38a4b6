package virtio

import (
	"bytes"
	"context"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

const allOffloads = netChecksum | netGuestChecksum | netGuestTSO4 | netGuestTSO6 | netHostTSO4 | netHostTSO6 | netMergeBuffers

// deliver gives the driver a frame, with its header, in as many buffers as it takes.
func (m *model) deliver(frame []byte) {
	le.PutUint16(frame[10:], uint16((len(frame)+netBufferSize-1)/netBufferSize))
	for len(frame) > 0 {
		frame = frame[m.rings[0].push(m.next(0), frame):]
	}
	m.flush(0)
}

// A plainNet is a card and its only pair.
type plainNet struct {
	*Net
	*NetPair
}

func openNet(m *model) plainNet {
	n := must(OpenNet(m.transport(), 1))
	return plainNet{n, n.Pairs[0]}
}

// TestNetEcho sends frames to a device that returns them, past the wrap of the
// indexes and with both rings often full. A lost wake-up hangs it.
func TestNetEcho(t *testing.T) {
	bothWays(t, func(t *testing.T, features uint64) {
		const frames = 70000
		pool := randomBytes(rand.New(rand.NewPCG(1, 2)), 2*MaxFrame)
		frame := func(i int) (NetHeader, []byte) {
			if i%500 == 0 {
				return NetHeader{NeedsChecksum, SegmentTCP6, 74, uint16(i), 54, 16}, pool[i%MaxFrame:][:MaxFrame-i/500]
			}
			return NetHeader{}, pool[i%MaxFrame:][:14+i%2100]
		}
		m := newModel(KindNet, features|allOffloads)
		n := openNet(m)
		go func() {
			for range frames {
				q := m.next(1)
				m.complete(1, q, nil)
				m.deliver(q.data)
			}
		}()
		go func() {
			for i := range frames {
				header, b := frame(i)
				if err := n.Send(t.Context(), header, [][]byte{b[:14], b[14:]}); err != nil {
					t.Error(err)
				}
				if i%300 < 20 {
					n.Flush()
				}
			}
			n.Flush()
		}()
		for i := 0; i < frames; {
			if err := n.Wait(t.Context()); err != nil {
				t.Fatal(err)
			}
			must(n.Receive(64, func(header NetHeader, parts [][]byte) {
				if wantHeader, want := frame(i); header != wantHeader || !bytes.Equal(slices.Concat(parts...), want) {
					t.Fatalf("frame %d came back changed", i)
				}
				i++
			}))
		}
	})
}

func TestNetBatches(t *testing.T) {
	bothWays(t, func(t *testing.T, features uint64) {
		m := newModel(KindNet, features)
		n := openNet(m)
		m.notifications = 0
		for range 50 {
			n.Send(t.Context(), NetHeader{}, [][]byte{make([]byte, 60)})
		}
		if n.Flush(); m.notifications != 1 {
			t.Errorf("%d notifications for one batch", m.notifications)
		}
		n.receive.arm()
		for range 50 {
			m.deliver(make([]byte, 72))
			must(n.Receive(1, func(NetHeader, [][]byte) {}))
		}
		if m.interrupts != 1 {
			t.Errorf("%d interrupts while draining, want only the first", m.interrupts)
		}
	})
}

func TestNetDoesNotAllocate(t *testing.T) {
	m := newModel(KindNet, featureEventIndex)
	n := openNet(m)
	for range 101 {
		m.deliver(make([]byte, 72))
	}
	echoed := 0
	allocations := testing.AllocsPerRun(100, func() {
		n.Receive(1, func(header NetHeader, parts [][]byte) {
			if n.Send(context.Background(), header, parts) == nil {
				echoed++
			}
		})
		n.Flush()
	})
	if allocations != 0 || echoed != 101 {
		t.Errorf("%v allocations for each of %d frames", allocations, echoed)
	}
}

func TestNetFullRing(t *testing.T) {
	m := newModel(KindNet, featureEventIndex)
	n := openNet(m)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	frame, sent := [][]byte{make([]byte, 60)}, 0
	for n.Send(ended, NetHeader{}, frame) == nil {
		sent++
	}
	if sent != netQueueSize || int(m.rings[1].availIndex()) != sent {
		t.Fatalf("sent %d frames and published %d, want %d", sent, m.rings[1].availIndex(), netQueueSize)
	}
	go m.complete(1, m.next(1), nil)
	if err := n.Send(t.Context(), NetHeader{}, frame); err != nil {
		t.Error(err)
	}
	if n.Send(t.Context(), NetHeader{}, [][]byte{make([]byte, MaxFrame+1)}) == nil {
		t.Error("an oversized frame was accepted")
	}
}

func TestNetLinkAndFailure(t *testing.T) {
	m := newModel(KindNet, netStatus|netMAC)
	copy(m.config[:], "\x52\x54\x00\x12\x34\x56")
	n := openNet(m)
	if n.MAC != [6]byte(m.config[:]) || n.LinkUp() {
		t.Fatalf("MAC %x, link up %v", n.MAC, n.LinkUp())
	}
	for _, status := range []byte{1, 0, 1} {
		m.config[6] = status
		m.raise(2)
		if err := n.Wait(t.Context()); err != nil || n.LinkUp() != (status == 1) {
			t.Errorf("status %d: link up %v, error %v", status, n.LinkUp(), err)
		}
	}
	m.regs[0x070] |= 64
	m.raise(2)
	for range 2 {
		if err := n.Wait(t.Context()); err == nil || !strings.Contains(err.Error(), "needs a reset") {
			t.Errorf("Wait on a failed device: %v", err)
		}
	}
}

func TestNetAnnounces(t *testing.T) {
	m := newModel(KindNet, netStatus|netControl|netAnnounce)
	n := openNet(m)
	for range 3 * netControlSize {
		m.config[6] = netStatusLinkUp | netStatusAnnounce
		m.raise(2)
		if err := n.Wait(t.Context()); err != nil || !n.LinkUp() || !n.Moved() || n.Moved() {
			t.Fatal("the request was not reported exactly once:", err)
		}
		q := m.next(2)
		if !bytes.Equal(q.data, []byte{3, 0}) {
			t.Fatalf("the command is %v", q.data)
		}
		m.complete(2, q, []byte{0})
	}
}

func TestNetPairs(t *testing.T) {
	const offered, control = 3, 6
	for _, test := range []struct{ cores, reply, asked, want int }{{2, 0, 2, 2}, {8, 0, 3, 3}, {2, 1, 2, 1}} {
		m := newModel(KindNet, netControl|netMultiqueue)
		m.memory, m.config[netConfigPairs] = newMemory(4<<20), offered
		command := make(chan []byte, 1)
		go func() {
			<-m.notified[control]
			q := m.next(control)
			command <- q.data
			m.complete(control, q, []byte{byte(test.reply)})
		}()
		n := must(OpenNet(m.transport(), test.cores))
		if got := <-command; len(n.Pairs) != test.want || !bytes.Equal(got, []byte{4, 0, byte(test.asked), 0}) {
			t.Fatalf("%+v: %d pairs after the command %v", test, len(n.Pairs), got)
		}
		for i, p := range n.Pairs {
			p.Send(t.Context(), NetHeader{}, [][]byte{{byte(i)}})
			p.Flush()
			m.complete(2*i, m.next(2*i), m.next(2*i+1).data)
			var got []byte
			if must(p.Receive(1, func(_ NetHeader, parts [][]byte) { got = parts[0] })); !bytes.Equal(got, []byte{byte(i)}) {
				t.Errorf("%+v: pair %d received %v", test, i, got)
			}
		}
	}
}

func TestNetChecksFrames(t *testing.T) {
	for _, test := range []struct{ length, buffers int }{{11, 1}, {72, 0}, {72, 2}, {72, 1000}} {
		m := newModel(KindNet, netMergeBuffers)
		n := openNet(m)
		frame := make([]byte, 72)
		le.PutUint16(frame[10:], uint16(test.buffers))
		m.complete(0, m.next(0), frame[:test.length])
		if count, err := n.Receive(8, nil); count != 0 || err == nil || n.Wait(t.Context()) == nil {
			t.Errorf("%+v: %d frames, error %v", test, count, err)
		}
	}
}

func TestNetFeatures(t *testing.T) {
	for offered, want := range map[uint64]uint64{
		allOffloads | 1<<17 | 1<<34:     allOffloads,
		allOffloads &^ netMergeBuffers:  netChecksum | netGuestChecksum | netHostTSO4 | netHostTSO6,
		allOffloads &^ netChecksum:      netGuestChecksum | netGuestTSO4 | netGuestTSO6 | netMergeBuffers,
		allOffloads &^ netGuestChecksum: netChecksum | netHostTSO4 | netHostTSO6 | netMergeBuffers,
	} {
		m := newModel(KindNet, offered)
		if must(OpenNet(m.transport(), 1)); m.accepted != want|featureVersion1 {
			t.Errorf("of %#x, accepted %#x, want %#x", offered, m.accepted, want)
		}
	}
}

func TestOpenRefuses(t *testing.T) {
	for want, spoil := range map[string]func(*model){
		"virtio 1":         func(m *model) { m.offered = 0 },
		"has 16 entries":   func(m *model) { m.maxQueue = 16 },
		"no memory":        func(m *model) { m.given = len(m.bytes) },
		"number of queues": func(m *model) { m.offered |= netControl | netMultiqueue },
		"MTU":              func(m *model) { m.offered |= netMTU | netMergeBuffers },
	} {
		m := newModel(KindNet, 0)
		spoil(m)
		if _, err := OpenNet(m.transport(), 1); err == nil || !strings.Contains(err.Error(), want) || m.regs[0x070]&128 == 0 {
			t.Errorf("error %v and status %#x, want %q and FAILED", err, m.regs[0x070], want)
		}
	}
	if transport, err := NewMMIO(newModel(16, 0), Host{}); transport != nil || err != nil {
		t.Errorf("a graphics card was not ignored: %v", err)
	}
}

// A legacy card's header is shorter unless it merges buffers.
func TestLegacyNet(t *testing.T) {
	for features, headerSize := range map[uint64]int{netMergeBuffers: 12, featureAnyLayout: 10, 0: 0} {
		m := newModel(KindNet, features)
		m.regs[0x004] = 1
		card, err := OpenNet(m.transport(), 1)
		if (err != nil) != (headerSize == 0) || m.accepted != features || m.regs[0x070]&statusFeaturesOK != 0 {
			t.Fatalf("features %#x: accepted %#x, status %#x, error %v", features, m.accepted, m.regs[0x070], err)
		}
		if err != nil {
			continue
		}
		n := card.Pairs[0]
		n.Send(t.Context(), NetHeader{}, [][]byte{[]byte("frame")})
		n.Flush()
		sent := m.next(1).data
		if string(sent[headerSize:]) != "frame" {
			t.Errorf("features %#x: sent %q", features, sent)
		}
		if headerSize == 12 {
			sent[10] = 1
		}
		m.complete(0, m.next(0), sent)
		var got []byte
		if must(n.Receive(1, func(_ NetHeader, parts [][]byte) { got = slices.Concat(parts...) })); string(got) != "frame" {
			t.Errorf("features %#x: received %q", features, got)
		}
	}
}
