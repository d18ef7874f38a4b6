package network

import (
	"strings"
	"testing"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

// With netstack's own sleeper, most runs on QEMU's emulated arm64 stall.
func TestTCPProcessorMissesNoWakeUp(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		image := harness.Image(t, arch, "tests/guest/sleeper", "-ldflags=-checklinkname=0")
		got := harness.Output(t, qemu.Config{Image: image, Args: []string{"3s"}, CPUs: 2})
		if t.Log(got); !strings.HasSuffix(got, " wake-ups\n") {
			t.Error("the guest did not finish")
		}
	})
}
