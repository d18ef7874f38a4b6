//go:build linux

package disks

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/internal/ext4/disktest"
	"github.com/yolk-go/yolk/tests/harness"
	"github.com/yolk-go/yolk/tests/ledger"
)

// plainCommand boots an image without yolk run.
func plainCommand(t *testing.T, arch, image, commandLine string, devices ...[]string) *exec.Cmd {
	args := strings.Fields(map[string]string{
		"amd64": "qemu-system-x86_64 -machine microvm",
		"arm64": "qemu-system-aarch64 -machine virt,gic-version=3 -cpu cortex-a53",
	}[arch] + " -m 128M -nodefaults -display none -no-reboot -serial stdio -device virtio-rng-device")
	args = append(args, "-kernel", image, "-append", commandLine)
	ctx, cancel := context.WithTimeout(t.Context(), harness.Timeout)
	t.Cleanup(cancel)
	return exec.CommandContext(ctx, args[0], append(args[1:], slices.Concat(devices...)...)...)
}

// plain boots the usual guest so, and returns its output.
func plain(t *testing.T, arch, commandLine string, devices ...[]string) string {
	output, err := plainCommand(t, arch, guest(t, arch, "").Image, commandLine, devices...).CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return strings.ReplaceAll(string(output), "\r", "")
}

func escape(file string) string { return strings.ReplaceAll(file, ",", ",,") }

func rawDisk(serial, file, options string) []string {
	return []string{"-drive", "if=none,format=raw,id=" + serial + ",file.filename=" + escape(file), "-device", "virtio-blk-device,drive=" + serial + ",serial=" + serial + options}
}

// readLog reads what QEMU's blklogwrites has recorded, in the format of Linux's dm-log-writes.
func readLog(t *testing.T, name string) (events []disktest.Event) {
	const sector, flush, discard = 512, 1, 4
	log, err := os.ReadFile(name)
	must(t, err)
	word := func(i int) int64 { return int64(binary.LittleEndian.Uint64(log[8*i:])) }
	for entries := word(2); entries > 0; entries-- {
		log = log[sector:]
		offset, length, flags := word(0)*sector, word(1)*sector, word(2)
		if flags&flush != 0 {
			events = append(events, disktest.Event{})
		}
		for at := int64(0); at < length && flags&discard == 0; at += disktest.Unit {
			events = append(events, disktest.Event{Offset: offset + at, Data: (*[disktest.Unit]byte)(log[sector+at:])})
		}
		if flags&discard == 0 {
			log = log[length:]
		}
	}
	return events
}

// TestPowerCuts judges the requests that a guest really sends to its device.
func TestPowerCuts(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		const records = 5
		file, logFile := newDisk(t, 8<<20, ""), filepath.Join(t.TempDir(), "log")
		before := disktest.Load(t, file)
		must(t, os.WriteFile(logFile, nil, 0o644))
		output := plain(t, arch, "yolk.disk=serial=d:rw:/data -- append=5", []string{
			"-drive", "if=none,id=d,driver=blklogwrites,log-super-update-interval=1,log.driver=file,log.filename=" + logFile + ",file.driver=file,file.filename=" + escape(file),
			"-device", "virtio-blk-device,drive=d,serial=d"})
		events := readLog(t, logFile)
		durable, seen, cuts := 0, 0, 0
		for end, cut := range before.Cuts(events, 4096, rand.New(rand.NewPCG(1, 2))) {
			for ; seen < end; seen++ {
				if data := events[seen].Data; data != nil {
					durable = max(durable, ledger.Begun(data[:]))
				}
			}
			cut.Save(t, file)
			if cuts++; cuts%12 == 0 {
				harness.Output(t, guest(t, arch, file, "audit"))
			} else {
				must(t, disktest.Replay(t, file))
			}
			wantClean(t, file)
			out := t.TempDir()
			disktest.Run(t, "debugfs", "-R", "rdump / "+out, file)
			if n, err := ledger.Audit(out); err != nil || n < durable {
				t.Fatalf("cut %d has %d records of %d: %v", cuts, n, durable, err)
			}
		}
		if durable != records-1 || cuts < 6*records {
			t.Errorf("%d cuts, and record %d was the last begun:\n%s", cuts, durable, output)
		}
	})
}
