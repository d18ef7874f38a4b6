package devices

import (
	"strings"
	"testing"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

// TestNoNotificationIsLost needs one core, for which QEMU's emulator leaves out barriers.
// Without cpu.Barrier in the ring, most runs stall.
func TestNoNotificationIsLost(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		image := harness.Image(t, arch, "tests/guest/handshake", "-ldflags=-checklinkname=0")
		got := harness.Output(t, qemu.Config{Image: image, Args: []string{"5s"}})
		if t.Log(got); !strings.HasSuffix(got, " answers\n") || got == "0 answers\n" {
			t.Error("the card did not answer")
		}
	})
}
