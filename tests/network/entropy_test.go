//go:build linux

package network

import (
	"context"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// These machines have no random instructions and no seed from their firmware.
var barren = map[string]string{
	"amd64": "qemu-system-x86_64 -machine microvm -cpu qemu64",
	"arm64": "qemu-system-aarch64 -machine virt,gic-version=3,dtb-randomness=off -cpu cortex-a53",
}

func TestPortsNeedEntropy(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		boot := func(more string) (ports string, warned bool) {
			ctx, cancel := context.WithTimeout(t.Context(), harness.Timeout)
			defer cancel()
			args := strings.Fields(barren[arch] + more + " -m 256M -nodefaults -display none -no-reboot -serial stdio" +
				" -netdev user,id=n,restrict=on -device virtio-net-device,netdev=n -append")
			out, err := exec.CommandContext(ctx, args[0], append(args[1:], "-- ports", "-kernel", harness.Image(t, arch, guestDir))...).CombinedOutput()
			if ports = regexp.MustCompile(`picked .*`).FindString(string(out)); err != nil || ports == "" {
				t.Fatalf("%v\n%s", err, out)
			}
			return ports, strings.Contains(string(out), "can be predicted")
		}
		if _, warned := boot(""); !warned {
			t.Error("a machine with no entropy does not say so")
		}
		first, warned := boot(" -device virtio-rng-device")
		if second, _ := boot(" -device virtio-rng-device"); warned || first == second {
			t.Errorf("with virtio-rng: %s, then %s; warned %v", first, second, warned)
		}
	})
}
