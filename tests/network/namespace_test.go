//go:build linux

package network

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/faulty"
	"github.com/yolk-go/yolk/tests/harness"
	"golang.org/x/sys/unix"
)

// imageVariable tells a copy of the test that it is in its own network
// namespace, and what to boot there.
const imageVariable = "YOLK_TAP_IMAGE"

// inNamespace runs the calling test again for each architecture, in a new
// network namespace. Nothing that it sends there can reach another machine.
func inNamespace(t *testing.T, test func(t *testing.T, image string)) {
	if image := os.Getenv(imageVariable); image != "" {
		test(t, image)
		return
	}
	for _, program := range []string{"ip", "dnsmasq"} {
		if _, err := exec.LookPath(program); err != nil {
			t.Skip("needs Debian's iproute2 and dnsmasq-base:", err)
		}
	}
	isolated := &unix.SysProcAttr{Cloneflags: unix.CLONE_NEWNET, Pdeathsig: unix.SIGKILL}
	probe := exec.Command("ip", "tuntap", "add", "tap0", "mode", "tap")
	probe.SysProcAttr = isolated
	if out, err := probe.CombinedOutput(); err != nil {
		t.Skipf("needs the privilege to make a network namespace and a tap: %v %s", err, out)
	}
	name := t.Name()
	t.Parallel() // these tests mostly wait for timers
	harness.EachArch(t, func(t *testing.T, arch string) {
		t.Parallel()
		inside := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.timeout=0", "-test.run=^"+name+"$")
		inside.Env, inside.SysProcAttr = append(os.Environ(), imageVariable+"="+harness.Image(t, arch, guestDir)), isolated
		out, err := inside.CombinedOutput()
		if t.Log(strings.TrimSpace(string(out))); err != nil {
			t.Error(err)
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
