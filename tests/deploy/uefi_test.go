//go:build deploy && linux

package deploy

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

func TestBootsFromUEFI(t *testing.T) {
	controllers := map[string]string{
		"blk":  "-device virtio-blk-pci,drive=boot",
		"nvme": "-device nvme,drive=boot,serial=boot",
		"scsi": "-device virtio-scsi-pci -device scsi-hd,drive=boot",
	}
	for _, c := range []struct {
		arch, machine, controller string
		cores, mebibytes          int
	}{
		{"amd64", "q35", "blk", 1, 128}, {"amd64", "q35", "nvme", 4, 6144}, {"amd64", "q35", "scsi", 4, 128},
		{"amd64", "pc", "blk", 4, 6144}, {"amd64", "pc", "nvme", 1, 128}, {"amd64", "pc", "scsi", 1, 6144},
		{"arm64", "virt", "blk", 4, 6144}, {"arm64", "virt", "nvme", 1, 128}, {"arm64", "virt", "scsi", 1, 6144},
		{"arm64", "virt,gic-version=2", "blk", 4, 128}, {"arm64", "virt,virtualization=on", "blk", 4, 128}, {"arm64", "virt,acpi=off", "blk", 4, 128},
	} {
		if !slices.Contains(harness.Arches(), c.arch) {
			continue
		}
		t.Run(fmt.Sprint(strings.ReplaceAll(c.machine, ",", "-"), "-", c.controller, "-", c.cores, "-", c.mebibytes), func(t *testing.T) {
			m := boot(t, c.arch, firmware(c.arch), strings.Fields(fmt.Sprintf("-machine %s -smp %d -m %dM -drive if=none,format=raw,readonly=on,id=boot,file=%s %s",
				c.machine, c.cores, c.mebibytes, disk(t, c.arch), controllers[c.controller])))
			r := m.report()
			wantGiven(t, r, []string{"built", "in"}, "BUILT=in")
			// The firmware keeps some, and the kernel a sixteenth.
			if r.Cores != c.cores || r.MiB > c.mebibytes || r.MiB < c.mebibytes*15/16-45 || time.Since(r.Date).Abs() > time.Minute {
				t.Errorf("%+v", r)
			}
			m.await("listening")
			get(t, m.address, "/hold/48") // over what the firmware had used
			m.powerDown()
		})
	}
}

func TestDiskIsWellFormed(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		whole, err := os.ReadFile(disk(t, arch))
		must(t, err)
		wantText(t, run(t, "sgdisk", "--verify", "--print", disk(t, arch)), "No problems found", "EF00")
		partition := filepath.Join(t.TempDir(), "partition")
		must(t, os.WriteFile(partition, whole[1<<20:len(whole)-1<<20], 0o666))
		wantText(t, run(t, "fsck.fat", "-n", "-v", partition), "32 bit entries", "4 files")

		again := filepath.Join(t.TempDir(), "again.raw")
		output(t, harness.Yolk(t, "build", "-C", guestDir, "-arch", arch, "-o", again, "-format", "disk", "-e", "BUILT=in", "-e", "WHO=image", "--", "built", "in"))
		if second, _ := os.ReadFile(again); !bytes.Equal(second, whole) {
			t.Error("a second build has other bytes")
		}

		// A cloud enlarges a disk, and leaves the second table where it was.
		must(t, os.Truncate(again, 1<<30))
		out := output(t, harness.Yolk(t, "run", "-net", "none", "-mem", "64M", "-e", "EXIT=0", "-e", "WHO=run", again))
		wantGiven(t, parseReport(t, out), []string{"built", "in"}, "BUILT=in", "WHO=run")
		out = harness.Output(t, qemu.Config{Image: again, Env: []string{"EXIT=0"}, Args: []string{"given"}})
		wantGiven(t, parseReport(t, out), []string{"given"}, "WHO=image")
	})
}
