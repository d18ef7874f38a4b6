//go:build linux

package net

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// await waits until done reports true.
func await(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(testTimeout / 2); !done(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting for", what)
		}
	}
}

// quicken shortens a network's time-outs, and says whether it has selective ACKs.
func quicken(n *network, selective bool) {
	least, most, sack := tcpip.TCPMinRTOOption(10*time.Millisecond), tcpip.TCPMaxRTOOption(200*time.Millisecond), tcpip.TCPSACKEnabled(selective)
	n.setTCP(&least)
	n.setTCP(&most)
	n.setTCP(&sack)
}

// tcpOf returns the TCP segment in an IPv4 frame, or nil.
func tcpOf(frame []byte) header.TCP {
	if ip := header.IPv4(frame[header.EthernetMinimumSize:]); header.Ethernet(frame).Type() == header.IPv4ProtocolNumber &&
		ip.TransportProtocol() == header.TCPProtocolNumber {
		return ip.Payload()
	}
	return nil
}

func send(c conn, data []byte, random *rand.Rand) {
	for len(data) > 0 {
		n, err := c.h.Write(data[:min(len(data), 1+random.IntN(1<<random.IntN(18)))])
		if data = data[n:]; err != nil {
			break
		}
	}
	c.Shutdown(false, true)
}

// Both sides send at once over a wire that loses, repeats and reorders frames. All
// must arrive, and the budget must get back all that was taken from it.
func TestAnyFaults(t *testing.T) { anyFaults(t, 24) }

func anyFaults(t *testing.T, seeds uint64) {
	for seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			cardA, cardB := newWire(1 << 14)
			memory := []int{256 << 20, 1 << 20, 128 << 10}[seed%3] // the last is always full
			a, b := startWith(t, memory, []*fakeCard{cardA}, "192.0.2.1/24"), startWith(t, memory, []*fakeCard{cardB}, "192.0.2.2/24")
			quicken(a, seed%4 != 0)
			quicken(b, true)
			l := listen(t, b, "0.0.0.0:80")
			client, server := connect(t, a, "192.0.2.2:80", l)
			l.Close() // a late copy of an ACK that bears a cookie would connect again
			for i, card := range []*fakeCard{cardA, cardB} {
				random := rand.New(rand.NewPCG(seed, uint64(i)))
				loss, late, burst := random.Float64()/20, random.Float64()/10, 0
				carry := func(frame []byte) {
					switch fate := random.Float64(); {
					case burst > 0:
						burst--
					case fate < loss:
						burst = random.IntN(2) * random.IntN(4)
					case fate < loss+late:
						time.AfterFunc(time.Duration(random.IntN(3000))*time.Microsecond, func() { card.out <- frame })
					case fate > 0.99:
						card.out <- frame
						fallthrough
					default:
						card.out <- frame
					}
				}
				card.carry.Store(&carry)
			}
			want := noise(min(1<<20, memory))
			var wg sync.WaitGroup
			for i, c := range []conn{client, server} {
				wg.Go(func() { send(c, want, rand.New(rand.NewPCG(seed, uint64(2+i)))) })
				wg.Go(func() {
					if got := c.readAll(t); !bytes.Equal(got, want) {
						t.Errorf("got %d bytes that differ from the %d sent", len(got), len(want))
					}
				})
			}
			wg.Wait()
			await(t, "the budget to be whole", func() bool { return a.patched().Budget().Used()+b.patched().Budget().Used() == 0 })
		})
	}
}

// Two segments cross, and each takes back the window that the other was sent in. From
// then on, all that either side sends begins before what its peer awaits.
func TestBothWindowsTakenBack(t *testing.T) {
	cardA, cardB := newWire(1 << 12)
	a, b := start(t, cardA, "192.0.2.1/24"), start(t, cardB, "192.0.2.2/24")
	quicken(a, true)
	quicken(b, true)
	client, server := connect(t, a, "192.0.2.2:80", listen(t, b, "0.0.0.0:80"))
	cards, ends := []*fakeCard{cardA, cardB}, []conn{client, server}
	want := noise(2000)
	var crossing [2][]byte
	for i, card := range cards {
		sent := make(chan []byte, 1)
		hold := func(frame []byte) {
			if segment := tcpOf(frame); segment != nil && len(segment.Payload()) > 0 && len(sent) == 0 {
				sent <- frame
			}
		}
		card.carry.Store(&hold)
		_, err := ends[i].h.Write(want[:1000])
		check(t, err)
		crossing[i] = <-sent
	}
	for i, card := range cards {
		segment := tcpOf(crossing[i])
		segment.SetChecksum(^checksum.Combine(^segment.Checksum(), ^segment.WindowSize()))
		segment.SetWindowSize(0)
		card.out <- crossing[i]
	}
	for _, c := range ends {
		_, err := c.h.Read(make([]byte, 1000))
		check(t, err)
	}
	for i, card := range cards {
		card.carry.Store(nil)
		_, err := ends[i].h.Write(want[1000:])
		check(t, err)
		check(t, ends[i].Shutdown(false, true))
	}
	for _, c := range ends {
		if got := c.readAll(t); !bytes.Equal(got, want[1000:]) {
			t.Errorf("got %d bytes that differ from the 1000 sent", len(got))
		}
	}
}

// The counts of time-outs below do not depend on the machine's speed: the least
// time-out is longer than the test may take, or the wire is cut until one comes.

func TestLossNeedsNoTimeout(t *testing.T) {
	for name, lost := range map[string]func(packet, copies int) bool{
		"one":            func(packet, copies int) bool { return packet == 50 && copies == 0 },
		"every tenth":    func(packet, copies int) bool { return packet%10 == 5 && copies == 0 },
		"a run":          func(packet, copies int) bool { return 50 <= packet && packet < 55 && copies == 0 },
		"the last":       func(packet, copies int) bool { return packet >= 197 && copies == 0 },
		"a resent one":   func(packet, copies int) bool { return packet == 50 && copies < 2 },
		"the last twice": func(packet, copies int) bool { return packet == 198 && copies < 2 },
	} {
		t.Run(name, func(t *testing.T) {
			a, b, card, _ := twoMachines(t, 1<<12)
			never := tcpip.TCPMinRTOOption(2 * testTimeout)
			a.setTCP(&never)
			client, server := connect(t, a, "192.0.2.2:80", listen(t, b, "0.0.0.0:80"))
			const mss = 1420 // after room for every option
			var first uint32
			copies := map[int]int{}
			lose := func(frame []byte) bool {
				segment := tcpOf(frame)
				if segment == nil || len(segment.Payload()) == 0 {
					return false
				}
				if len(copies) == 0 {
					first = segment.SequenceNumber()
				}
				packet := int(segment.SequenceNumber()-first) / mss
				copies[packet]++
				return lost(packet, copies[packet]-1)
			}
			card.lose.Store(&lose)
			want := noise(200 * mss)
			go func() { client.h.Write(want) }()
			got := make([]byte, len(want))
			for done := 0; done < len(got); {
				n, err := server.h.Read(got[done:])
				check(t, err)
				done += n
			}
			if !bytes.Equal(got, want) {
				t.Error("the data differ")
			}
		})
	}
}

func TestOutageEndsWithOneTimeout(t *testing.T) {
	for _, selective := range []bool{true, false} {
		a, b, card, _ := twoMachines(t, 1<<12)
		sack, least := tcpip.TCPSACKEnabled(selective), tcpip.TCPMinRTOOption(time.Second)
		a.setTCP(&sack)
		a.setTCP(&least)
		client, server := connect(t, a, "192.0.2.2:80", listen(t, b, "0.0.0.0:80"))
		timeouts := a.stack.Stats().TCP.Timeouts
		var frames atomic.Int32
		cut := func([]byte) bool { return frames.Add(1) > 1000 && timeouts.Value() == 0 }
		card.lose.Store(&cut)
		want := noise(4 << 20)
		go func() {
			client.h.Write(want)
			client.Close()
		}()
		if got := server.readAll(t); !bytes.Equal(got, want) || timeouts.Value() != 1 {
			t.Errorf("selective ACKs %v: got %d of %d bytes, after %d time-outs", selective, len(got), len(want), timeouts.Value())
		}
	}
}
