//go:build linux

// Package disks tests ext4 on virtio-blk in guests. The file system's own tests
// are in internal/ext4.
package disks

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/yolk-go/yolk/internal/ext4/disktest"
	"github.com/yolk-go/yolk/internal/gpt"
	"github.com/yolk-go/yolk/internal/mkfs"
	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/filescript"
	"github.com/yolk-go/yolk/tests/harness"
)

var must = disktest.Must

// guest returns a machine that has file, if any, on /data.
func guest(t *testing.T, arch, file string, args ...string) qemu.Config {
	image := harness.Image(t, arch, "tests/guest/files", "-file", ".:/built/in")
	c := qemu.Config{Image: image, Net: "none", CPUs: 2, Args: args}
	if file != "" {
		c.Disks = []qemu.Disk{{File: file, Guest: "/data"}}
	}
	return c
}

func blankDisk(t *testing.T, size int64) string {
	file := filepath.Join(t.TempDir(), "a disk,x=y:z")
	disktest.New(size).Save(t, file)
	return file
}

func newDisk(t *testing.T, size int64, label string) string {
	file := blankDisk(t, size)
	must(t, mkfs.Make(t.Context(), file, mkfs.Spec{Label: label}))
	return file
}

// stored returns a file of a disk, as debugfs reads it.
func stored(t *testing.T, file, name string) string {
	_, text, _ := strings.Cut(disktest.Run(t, "debugfs", "-R", "cat "+name, file), "\n")
	return text
}

// wantClean checks that a disk needs neither repair nor replay.
func wantClean(t *testing.T, file string) {
	t.Helper()
	must(t, disktest.Check(t, file))
}

func TestSameAsLinux(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		script := filescript.Script{Seed: uint64(arch[1]), Steps: 1500, Disk: true}
		file := blankDisk(t, 64<<20)
		disktest.Run(t, "mkfs.ext4", "-q", "-b", map[string]string{"amd64": "1024", "arm64": "4096"}[arch], file)
		c := guest(t, arch, file, "disk-script=/data/top")
		c.Env = []string{fmt.Sprint("SEED=", script.Seed), fmt.Sprint("STEPS=", script.Steps)}
		got := strings.Split(strings.TrimSuffix(harness.Output(t, c), "\n"), "\n")
		if diff := filescript.Diff(got, script.Run(filescript.Native, t.TempDir()+"/top")); diff != "" {
			t.Error(diff)
		}
		wantClean(t, file)
	})
}

func TestCalls(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		file := newDisk(t, 32<<20, "")
		harness.Output(t, guest(t, arch, file, "disk-calls=/data", "mapping=/data", "remap=/data", "pointers=/data", "disk-full=/data"))
		wantClean(t, file)
		var st syscall.Stat_t
		if must(t, syscall.Stat(file, &st)); st.Blocks*512 > 16<<20 {
			t.Errorf("the host's file has %d bytes, so nothing was discarded", st.Blocks*512)
		}
	})
}

func TestLargerThanRAM(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		file := newDisk(t, 1<<30, "")
		c := guest(t, arch, file, "stream=70", "large=/data")
		c.Memory, c.Env = 48<<20, []string{fmt.Sprint("SIZE=", 100<<20)}
		harness.Output(t, c)
		wantClean(t, file)
	})
}

func TestEveryEnd(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		for how, status := range map[string]int{"exit": 0, "panic": 2, "fatal": 2, "memory": 2} {
			file := newDisk(t, 32<<20, "")
			c := guest(t, arch, file, "disk-end="+how)
			c.Memory = 48 << 20
			r := harness.Run(t, c)
			if r.Status != status || stored(t, file, "written") != how || strings.Contains(r.Stderr, "yolk:") {
				t.Fatalf("%s: %v", how, r)
			}
			wantClean(t, file)
			if report := stored(t, file, "report"); how == "panic" && !strings.Contains(report, "panic: a bug") {
				t.Errorf("the crash output is %q", report)
			}
			image, _ := os.ReadFile(file)
			stores := 0
			for _, word := range strings.Fields(disktest.Run(t, "debugfs", "-R", "blocks mapped", file)) {
				if block, err := strconv.Atoi(word); err == nil && bytes.HasPrefix(image[block*4096:], []byte(how)) {
					stores++
				}
			}
			if stores != 64 {
				t.Errorf("%s: %d stores of 64 were kept", how, stores)
			}
		}
	})
}

func TestEveryMachine(t *testing.T) {
	for _, m := range []struct {
		arch, machine string
		pci           bool
	}{{"amd64", "microvm", false}, {"amd64", "q35", false}, {"amd64", "pc", false}, {"arm64", "virt", false}, {"arm64", "virt", true}} {
		if only := os.Getenv("YOLK_ARCH"); only != "" && only != m.arch {
			continue
		}
		seed := t.TempDir()
		must(t, os.WriteFile(seed+"/f", []byte("seed"), 0o644))
		blank, small, fixed := blankDisk(t, 16<<20), newDisk(t, 16<<20, ""), filepath.Join(t.TempDir(), "fixed")
		must(t, os.Truncate(small, 300<<20))
		must(t, harness.Yolk(t, "mkfs", "-size", "8M", "-from", seed, fixed).Run())
		before, _ := os.ReadFile(fixed)
		c := guest(t, m.arch, small, "put=/data/in/f", "size=/data", "cat=/ro/f", "cat=/again/f")
		c.Machine, c.PCI = m.machine, m.pci
		c.Disks = append(c.Disks, qemu.Disk{File: blank, Guest: "/data/in", Format: true},
			qemu.Disk{File: fixed, Guest: "/ro", ReadOnly: true}, qemu.Disk{File: fixed, Guest: "/again", ReadOnly: true})
		got := harness.Output(t, c)
		if after, _ := os.ReadFile(fixed); got != "289 MiB\n\"seed\" <nil>\n\"seed\" <nil>\n" || stored(t, blank, "f") != "/data/in/f" || !bytes.Equal(before, after) {
			t.Errorf("%v: %s", m, got)
		}
		wantClean(t, blank)
		wantClean(t, small)
	}
}

func TestOneWriter(t *testing.T) {
	file := newDisk(t, 8<<20, "")
	c := guest(t, harness.Arches()[0], file, "audit", "wait")
	harness.Start(t, c).Await("records")
	_, second := qemu.Start(t.Context(), c)
	for _, err := range []error{second, mkfs.Make(t.Context(), file, mkfs.Spec{Force: true})} {
		if err == nil || !strings.Contains(err.Error(), "in use") {
			t.Error(err)
		}
	}
}

// TestBootOption has legacy devices, as plain QEMU gives them, and one with large sectors.
func TestBootOption(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		parts := [][]byte{make([]byte, 1<<20), nil, nil}
		for i, label := range []string{"one", "two:2"} {
			parts[i+1], _ = os.ReadFile(newDisk(t, 8<<20, label))
		}
		table, blank, junk := filepath.Join(t.TempDir(), "gpt"), blankDisk(t, 16<<20), filepath.Join(t.TempDir(), "junk")
		must(t, os.WriteFile(table, gpt.Make(4096, [16]byte{}, parts...), 0o644))
		precious := append(make([]byte, 16<<20-1), 1)
		must(t, os.WriteFile(junk, precious, 0o644))
		boot := func(line string) string {
			return plain(t, arch, line, rawDisk("t", table, ",logical_block_size=4096,physical_block_size=4096"), rawDisk("b", blank, ""), rawDisk("j", junk, ""))
		}
		uuid := fmt.Sprintf("%X-%X-%X-%X-%X", parts[1][1128:1132], parts[1][1132:1134], parts[1][1134:1136], parts[1][1136:1138], parts[1][1138:1144])
		for _, c := range [][2]string{
			{"yolk.disk=label=new:format:/n yolk.disk=label=two:2:rw:/2 yolk.disk=uuid=" + uuid + ":rw:/1 -- put=/n/f put=/2/f put=/1/f audit", "records"},
			{"yolk.disk=label=new:format:/a yolk.disk=label=two:2:ro:/b yolk.disk=label=one:rw:/c -- cat=/a/f cat=/b/f cat=/c/f", "\"/n/f\" <nil>\n\"/2/f\" <nil>\n\"/1/f\" <nil>"},
			{"yolk.disk=serial=j:format:/data", "no blank disk"},
			{"yolk.disk=serial=t:rw:/data", "more than one disk fits"},
		} {
			if got := boot(c[0]); !strings.Contains(got, c[1]) {
				t.Errorf("%s:\n%s", c[0], got)
			}
		}
		if after, _ := os.ReadFile(junk); !bytes.Equal(after, precious) {
			t.Error("a disk that was not blank was written")
		}
		wantClean(t, blank)
	})
}

func TestDamageAndFailure(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		file := newDisk(t, 8<<20, "")
		rules := filepath.Join(t.TempDir(), "rules")
		var text string
		for state := 1; state < 10; state++ {
			text += fmt.Sprintf("[set-state]\nevent = \"flush_to_disk\"\nstate = \"%d\"\nnew_state = \"%d\"\n", state, state+1)
		}
		must(t, os.WriteFile(rules, []byte(text+"[inject-error]\nevent = \"write_aio\"\nstate = \"10\"\nerrno = \"5\"\n"), 0o644))
		drive := []string{"-drive", "if=none,id=d,format=raw,werror=report,file.driver=blkdebug,file.config=" + rules + ",file.image.filename=" + escape(file), "-device", "virtio-blk-device,drive=d,serial=d"}
		if got := plain(t, arch, "yolk.disk=serial=d:rw:/data -- disk-failure=/data", drive); !strings.Contains(got, "takes no more writes: cannot write") || !strings.Contains(got, "\nEIO\n") {
			t.Error(got)
		}

		harness.Output(t, guest(t, arch, file, "put=/data/f"))
		wantClean(t, file)
		disktest.Run(t, "debugfs", "-w", "-R", "zap_block -f / -o 40 -l 1 -p 1 0", file)
		r := harness.Run(t, guest(t, arch, file, "cat=/data/f"))
		if r.Status != 2 || !strings.Contains(r.Stdout, "structure needs cleaning") || !strings.Contains(r.Stderr, "/data takes no more writes: directory block ") {
			t.Error(r)
		}
	})
}
