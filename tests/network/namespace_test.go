//go:build linux

package network

import (
	"testing"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/faulty"
	"github.com/yolk-go/yolk/tests/harness"
)

// inNamespace runs a test for each architecture, in a network namespace of its own.
// Nothing that it sends there can reach another machine.
func inNamespace(t *testing.T, test func(t *testing.T, image string)) {
	t.Parallel() // these tests mostly wait for timers
	harness.EachArch(t, func(t *testing.T, arch string) {
		t.Parallel()
		if image := harness.Image(t, arch, guestDir); harness.InNamespace(t) {
			test(t, image)
		}
	})
}

// bootOnWire starts the guest's servers at guestIP, with the host at peerIP.
func bootOnWire(t *testing.T, c qemu.Config) (*faulty.Wire, *harness.Guest) {
	w, err := faulty.New("tap0", peerIP+"/24")
	check(t, err)
	t.Cleanup(w.Close)
	c.Net, c.IP = "tap:"+w.GuestTap, guestIP+"/24,"+peerIP
	if c.Args == nil {
		c.Args = []string{"serve"}
	}
	g := harness.Start(t, c)
	g.Await("ready")
	return w, g
}
