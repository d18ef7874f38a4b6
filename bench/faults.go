//go:build linux

package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"runtime"
	"syscall"
	"time"

	"github.com/yolk-go/yolk/tests/faulty"
)

const (
	faultySize = 16 << 20
	// At this loss most of the time goes in time-outs, so less is sent.
	heavyLoss, heavyLossSize = 0.05, 4 << 20
)

func init() {
	m := measure{name: "wire", take: overFaultyWire}
	for _, c := range faulty.Cases {
		title := func(direction string) string {
			return fmt.Sprintf("%d MiB %s, with %s", sizeFor(c)>>20, direction, c.Title)
		}
		m.figures = append(m.figures, figure{c.Name + "In", title("in"), "ms", gain(0.8)}, figure{c.Name + "Out", title("out"), "ms", gain(0.8)})
	}
	measures = append(measures, m)
}

func sizeFor(c faulty.Case) int {
	if c.Loss >= heavyLoss {
		return heavyLossSize
	}
	return faultySize
}

// overFaultyWire works in a network namespace of its own, as tapStreams does.
func overFaultyWire(ctx context.Context, s system) (v values, err error) {
	if _, err := s.files(ctx, machine{program: server, network: tapNetwork}); err != nil {
		return nil, err
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread() // for good: the thread ends with the goroutine
		if err = syscall.Unshare(syscall.CLONE_NEWNET); err != nil {
			err = fmt.Errorf("%w: making a network namespace needs root: %v", errSkipped, err)
			return
		}
		v, err = timeTransfers(ctx, s)
	}()
	<-done
	return v, err
}

func timeTransfers(ctx context.Context, s system) (values, error) {
	w, err := faulty.New(tapName, "10.0.2.2/24")
	if err != nil {
		return nil, err
	}
	defer w.Close()
	g, err := serve(ctx, s, machine{network: tapNetwork})
	if err != nil {
		return nil, err
	}
	defer g.stop()
	v := values{}
	for _, direction := range []string{"In", "Out"} {
		// The first transfer has the emulator translate the code.
		if _, err := timeTransfer(g, w, faulty.Faults{Loss: 0.002}, 2<<20, direction == "Out"); err != nil {
			return nil, g.fail(err)
		}
		for _, c := range faulty.Cases {
			c.OutageAfter = sizeFor(c) / 4
			if v[c.Name+direction], err = timeTransfer(g, w, c.Faults, sizeFor(c), direction == "Out"); err != nil {
				return nil, g.fail(fmt.Errorf("with %s: %w", c.Title, err))
			}
		}
	}
	return v, nil
}

// timeTransfer spares the handshake all faults but the delay: one lost SYN would
// cost either system a second.
func timeTransfer(g *guest, w *faulty.Wire, f faulty.Faults, size int, fromGuest bool) (ms float64, err error) {
	if err := faulty.IP("tcp_metrics flush"); err != nil { // so that the host forgets the last transfer
		return 0, err
	}
	w.Set(faulty.Faults{Delay: f.Delay})
	conn, err := net.DialTimeout("tcp", g.addr(streamPort), 20*time.Second)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	tcp := conn.(*net.TCPConn)
	tcp.SetLinger(0)
	tcp.SetDeadline(time.Now().Add(time.Minute))
	data := make([]byte, size)
	w.Set(f)
	defer w.Set(faulty.Faults{})
	began := time.Now()
	if fromGuest {
		io.WriteString(conn, "o")
		_, err = io.ReadFull(conn, data)
	} else if _, err = conn.Write(data); err == nil {
		tcp.CloseWrite()
		_, err = io.Copy(io.Discard, conn)
	}
	return milliseconds(time.Since(began)), err
}
