//go:build linux

package network

import (
	"fmt"
	"io"
	"net"
	"testing"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

// The kernel shares the program's heap, so its garbage would cost the program collections.
func TestSteadyExchangeAllocatesNothing(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		g := harness.Start(t, qemu.Config{
			Image: harness.Image(t, arch, guestDir), Args: []string{"allocations"}, CPUs: 1,
			Ports: []qemu.Port{{Guest: 80}},
		})
		g.Await("loopback")
		c, err := net.Dial("tcp", g.Addr(80))
		check(t, err)
		defer c.Close()
		go io.Copy(c, c)

		r := g.Wait()
		var loopback, card float64
		if _, err := fmt.Sscanf(r.Stdout, "loopback %f\ncard %f\n", &loopback, &card); err != nil || max(loopback, card) >= 0.5 {
			t.Errorf("allocations for each exchange: %v", r)
		}
	})
}
