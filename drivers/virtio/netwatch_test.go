package virtio

import (
	"math/rand/v2"
	"sync"
	"testing"
)

func TestWatchedCardDoesNotInterrupt(t *testing.T) {
	bothWays(t, func(t *testing.T, features uint64) {
		m := newModel(KindNet, features)
		n := openNet(m)
		wantWoken := func(interrupts int) {
			t.Helper()
			if _, woken := n.receive.token.TryRecv(); !woken || m.interrupts != interrupts {
				t.Fatalf("woken: %t, after %d interrupts; want it woken after %d", woken, m.interrupts, interrupts)
			}
			must(n.Receive(1, func(NetHeader, [][]byte) {}))
			m.interrupts = 0
		}
		n.receive.arm()
		if n.Mute(); n.Due() {
			t.Fatal("due with no frame")
		}
		n.Unmute()
		m.deliver(make([]byte, 72))
		wantWoken(1)

		n.receive.arm()
		n.Mute()
		if m.deliver(make([]byte, 72)); !n.Due() {
			t.Fatal("not due with a frame")
		}
		if n.Unmute(); features == 0 {
			wantWoken(1)
		} else {
			wantWoken(0)
		}
	})
}

// A core watches while the poller goes to sleep and a frame comes. A lost wake-up hangs the test.
func TestWatchingLosesNoFrame(t *testing.T) {
	bothWays(t, func(t *testing.T, features uint64) {
		m := newModel(KindNet, features)
		n := openNet(m)
		received := make(chan struct{})
		go func() {
			for t.Context().Err() == nil {
				must(n.Receive(1, func(NetHeader, [][]byte) { received <- struct{}{} }))
				n.Wait(t.Context())
			}
		}()
		rng := rand.New(rand.NewPCG(1, 2))
		for range 70000 { // past the wrap of the indexes
			var watcher sync.WaitGroup
			looks := rng.IntN(100)
			watcher.Go(func() {
				for n.Mute(); looks > 0 && !n.Due(); looks-- {
				}
				n.Unmute()
			})
			if rng.IntN(2) == 0 {
				watcher.Wait()
			}
			m.deliver(make([]byte, 72))
			watcher.Wait()
			<-received
		}
	})
}
