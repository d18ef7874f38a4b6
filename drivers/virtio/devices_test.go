package virtio

import (
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
)

func TestEntropy(t *testing.T) {
	m := newModel(KindEntropy, featureEventIndex)
	e := must(OpenEntropy(m.transport()))
	want := randomBytes(rand.New(rand.NewPCG(1, 1)), 200)
	go func() {
		for rest := want; len(rest) > 0; m.flush(0) {
			rest = rest[m.rings[0].push(m.next(0), rest[:min(7, len(rest))]):]
		}
		m.complete(0, m.next(0), nil)
	}()
	got := make([]byte, len(want))
	if err := e.Fill(t.Context(), got); err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %x, %v", got, err)
	}
	if e.Fill(t.Context(), got) == nil {
		t.Error("an empty answer passed for entropy")
	}
}

func open9P(features uint64) (*model, *NineP) {
	m := newModel(Kind9P, features|ninePMountTag)
	copy(m.config[:], "\x04\x00data")
	return m, must(Open9P(m.transport()))
}

// Test9PConcurrent has more callers than the ring holds, and a server that
// answers out of order.
func Test9PConcurrent(t *testing.T) {
	bothWays(t, func(t *testing.T, features uint64) {
		const callers, calls = 32, 50
		m, p := open9P(features)
		if p.Tag != "data" {
			t.Errorf("tag %q", p.Tag)
		}
		go func() {
			for left := callers * calls; left > 0; {
				batch := []*request{m.next(0)}
				for q := m.rings[0].pop(); q != nil; q = m.rings[0].pop() {
					batch = append(batch, q)
				}
				for _, q := range slices.Backward(batch) {
					m.complete(0, q, q.data[1:])
					left--
				}
			}
		}()
		var wg sync.WaitGroup
		for seed := range uint64(callers) {
			wg.Go(func() {
				rng := rand.New(rand.NewPCG(seed, 9))
				pool, reply := randomBytes(rng, Max9PMessage), make([]byte, Max9PMessage)
				for range calls {
					request := pool[rng.IntN(len(pool)):]
					n, err := p.RoundTrip(request, reply[:len(request)])
					if err != nil || !bytes.Equal(reply[:n], request[1:]) {
						t.Errorf("a reply of %d bytes to %d is wrong: %v", n, len(request), err)
					}
				}
			})
		}
		wg.Wait()
	})
}

func Test9PFailureEndsAllCalls(t *testing.T) {
	m, p := open9P(featureEventIndex)
	go func() {
		m.next(0)
		m.rings[0].pushRaw(999, 0)
		m.flush(0)
	}()
	var wg sync.WaitGroup
	for range 20 {
		wg.Go(func() {
			if _, err := p.RoundTrip([]byte("T"), make([]byte, Max9PMessage)); err == nil {
				t.Error("a call succeeded")
			}
		})
	}
	wg.Wait()
}

func newConsoleModel(features uint64) *model {
	m := newModel(KindConsole, features|consoleMultiport)
	m.config[4] = 31
	return m
}

func openConsole(t *testing.T, features uint64) (*model, *Console) {
	m, greeted := newConsoleModel(features), make(chan []byte)
	go func() {
		<-m.notified[3]
		said := m.next(3).data
		m.complete(2, m.next(2), []byte("short"))
		m.complete(2, m.next(2), []byte{2, 0, 0, 0, 1, 0, 1, 0})
		m.complete(2, m.next(2), []byte{1, 0, 0, 0, 1, 0, 1, 0})
		greeted <- slices.Concat(said, m.next(3).data, m.next(3).data)
	}()
	c := must(OpenConsole(t.Context(), m.transport(), 1))
	want := []byte{0, 0, 0, 0, 0, 0, 1, 0, 1, 0, 0, 0, 3, 0, 1, 0, 1, 0, 0, 0, 6, 0, 1, 0}
	if got := <-greeted; !bytes.Equal(got, want) {
		t.Fatalf("control messages %v, want %v", got, want)
	}
	return m, c
}

func TestConsoleEcho(t *testing.T) {
	bothWays(t, func(t *testing.T, features uint64) {
		m, c := openConsole(t, features)
		rng := rand.New(rand.NewPCG(3, 3))
		want := randomBytes(rng, 2<<20)
		go func() {
			for left := len(want); left > 0; {
				q := m.next(5)
				m.complete(5, q, nil)
				for left -= len(q.data); len(q.data) > 0; m.flush(4) {
					q.data = q.data[m.rings[4].push(m.next(4), q.data):]
				}
			}
		}()
		go func() {
			for rest := want; len(rest) > 0; {
				n := min(len(rest), 1+rng.IntN(MaxConsoleWrite))
				for !c.TryWrite(rest[:1], rest[1:n]) {
					c.AwaitRoom()
				}
				rest = rest[n:]
			}
		}()
		got := make([]byte, len(want))
		if _, err := io.ReadFull(c, got); err != nil || !bytes.Equal(got, want) {
			t.Errorf("the stream came back changed: %v", err)
		}
	})
}

// The runtime may write between the device's making room and the interrupt.
func TestConsoleWriterOvertaken(t *testing.T) {
	m, c := openConsole(t, featureEventIndex)
	for c.TryWrite([]byte("x"), nil) {
	}
	m.rings[5].push(m.next(5), nil)
	m.rings[5].flush()
	if !c.TryWrite([]byte("y"), nil) || c.Drained() {
		t.Fatal("no room, or drained too soon")
	}
	m.raise(1)
	if c.out.token.Len() == 0 {
		t.Error("the first writer would sleep for ever")
	}
}

func TestConsoleWithoutThePort(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := OpenConsole(ctx, newConsoleModel(0).transport(), 1)
	if err == nil || !strings.Contains(err.Error(), "no port 1") {
		t.Errorf("error %v", err)
	}
}
