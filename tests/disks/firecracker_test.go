//go:build kvm && linux

package disks

import (
	"os"
	"os/exec"
	"testing"

	"github.com/yolk-go/yolk/internal/manifest"
	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

func TestFirecracker(t *testing.T) {
	if _, err := exec.LookPath("firecracker"); err != nil {
		t.Skip("firecracker is not on the PATH")
	}
	harness.EachArch(t, func(t *testing.T, arch string) {
		file := blankDisk(t, 64<<20)
		config, err := manifest.Firecracker(manifest.Spec{Config: qemu.Config{
			Image: harness.Image(t, arch, "tests/guest/bbolt"), Name: "bbolt", Args: []string{"/data/db", "1000000", "1"},
			CPUs: 2, Memory: 128 << 20, Net: "none", Disks: []qemu.Disk{{File: file, Guest: "/data", Format: true}},
		}})
		must(t, err)
		must(t, os.WriteFile(file+".json", config, 0o644))
		killBbolt(t, 5, func() *exec.Cmd {
			return exec.CommandContext(t.Context(), "firecracker", "--no-api", "--config-file", file+".json")
		})
	})
}
