package virtio

import (
	"bytes"
	"math/rand/v2"
	"sync"
	"testing"
)

// TestPollAmongGoroutines polls while other callers keep the ring full. Neither
// kind may lose a reply or a wake-up to the other.
func TestPollAmongGoroutines(t *testing.T) {
	bothWays(t, func(t *testing.T, features uint64) {
		const callers, calls, header = 8, 10, 11
		m, p := open9P(features)
		go func() {
			for range (callers + 1) * calls {
				q := m.next(0)
				m.complete(0, q, q.data[:min(len(q.data), 9000)])
			}
		}()
		data := randomBytes(rand.New(rand.NewPCG(1, 9)), Max9PMessage)
		var wg sync.WaitGroup
		for caller := range callers {
			wg.Go(func() {
				reply := make([]byte, Max9PMessage)
				for range calls {
					if n, err := p.RoundTrip(data[caller:], reply); err != nil || !bytes.Equal(reply[:n], data[caller:][:9000]) {
						t.Errorf("caller %d got a wrong reply of %d bytes: %v", caller, n, err)
					}
				}
			})
		}
		for call := range calls {
			request, reply := data[call:][:8000], make([]byte, 8000)
			split := []int{header, len(request)}[call%2] // with data the request is ordered
			n, ok := p.Poll(parts{request[:split], request[split:]}, parts{reply[:header], reply[header:]})
			if !ok || !bytes.Equal(reply[:n], request) {
				t.Errorf("poll %d got a wrong reply of %d bytes", call, n)
			}
		}
		wg.Wait()
	})
}

func TestPollReportsABrokenDevice(t *testing.T) {
	m, p := open9P(featureEventIndex)
	go func() {
		m.next(0)
		m.rings[0].pushRaw(999, 0)
		m.flush(0)
	}()
	if _, ok := p.Poll(parts{[]byte("T")}, parts{make([]byte, 8)}); ok {
		t.Error("the poll succeeded")
	}
	if _, err := p.RoundTrip([]byte("T"), make([]byte, 8)); err == nil {
		t.Error("a later call succeeded")
	}
}
