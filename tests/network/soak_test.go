//go:build linux && soak

package network

import (
	"cmp"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/faulty"
	"github.com/yolk-go/yolk/tests/harness"
)

func TestSoakManyConnections(t *testing.T) {
	harness.Timeout = 10 * time.Minute
	testManyConnections(t, 20_000, 10_000)
}

func TestSoakCrowd(t *testing.T) {
	harness.Timeout = 10 * time.Minute
	inNamespace(t, func(t *testing.T, image string) { testCrowd(t, image, 256<<20, 10) })
}

// TestSoakFaultyWire mixes transfers, abandoned ones, short requests, datagrams
// and floods, over a wire whose faults keep changing. Between rounds the guest is
// left alone, and its memory must come back to where it was after the first.
func TestSoakFaultyWire(t *testing.T) {
	length, err := time.ParseDuration(cmp.Or(os.Getenv("YOLK_SOAK"), "1h"))
	if err != nil {
		t.Fatal("YOLK_SOAK:", err)
	}
	harness.Timeout = length + 10*time.Minute
	inNamespace(t, func(t *testing.T, image string) {
		const (
			round = 15 * time.Second
			slack = 3 << 20 // for connections in TIME-WAIT, fragments and neighbours
		)
		w, g := bootOnWire(t, qemu.Config{Image: image, Memory: 128 << 20, CPUs: 2})
		c := newClient(guestIP+":80", nil)
		c.Timeout = 5 * time.Minute
		var first int
		for i, end := 0, time.Now().Add(length); time.Now().Before(end) && !t.Failed(); i++ {
			faults := faulty.Cases[i%len(faulty.Cases)].Faults
			faults.Loss, faults.OutageAfter = max(faults.Loss, 0.001), 1<<20
			w.Set(faults)
			if i%3 == 0 {
				stop := flood(t, w)
				time.AfterFunc(round/3, func() { stop() })
			}
			done := mixTraffic(t, c, uint64(i), time.Now().Add(round))
			w.Set(faulty.Faults{})
			c.CloseIdleConnections()
			heap := func() int { return c.number(t, "/heap", "") }
			await(t, "the network to let go", func() bool { return c.held(t) < 2*slack })
			if i == 0 {
				first = heap()
			}
			await(t, "the heap to come back", func() bool { return heap() < first+slack })
			t.Logf("round %d: %d exchanges; heap %d KiB, network %d KiB", i, done, heap()>>10, c.held(t)>>10)
		}
		if text := g.Stderr(); text != "" {
			t.Errorf("the guest said:\n%s", text)
		}
	})
}

func mixTraffic(t *testing.T, c *client, seed uint64, end time.Time) int64 {
	var done atomic.Int64
	inParallel(t, 8, func(worker int) (err error) {
		for random := rand.New(rand.NewPCG(seed, uint64(worker))); err == nil && time.Now().Before(end); done.Add(1) {
			switch size := random.IntN(1 << random.IntN(22)); random.IntN(5) {
			case 0:
				err = c.transfer("GET", size)
			case 1:
				err = c.transfer("PUT", size)
			case 2:
				err = exchange("tcp", ":80", "GET /data/10000000 HTTP/1.0\r\n\r\n", 1+size/16) // and leaves the rest
			case 3:
				err = exchange("tcp", ":7", "hello", 5)
			case 4:
				err = exchange("udp", ":7", strings.Repeat("x", size%20000), 0)
			}
		}
		return err
	})
	return done.Load()
}

// exchange sends a request, and reads so many bytes of the reply.
func exchange(network, port, request string, reply int) error {
	conn, err := net.Dial(network, guestIP+port)
	if err != nil {
		return err
	}
	defer conn.Close()
	conn.SetDeadline(time.Now().Add(5 * time.Minute))
	io.WriteString(conn, request)
	_, err = io.CopyN(io.Discard, conn, int64(reply))
	return err
}
