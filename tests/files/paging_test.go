//go:build linux

package files

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

// TestFileLargerThanRAM has one core page ten times RAM, where no other could run
// a goroutine for it, and two cores evict from under each other.
func TestFileLargerThanRAM(t *testing.T) {
	const memory, page = 32 << 20, 4096
	harness.EachArch(t, func(t *testing.T, arch string) {
		for cpus, size := range map[int]int{1: 10 * memory, 2: 3 * memory / 2} {
			dir := t.TempDir()
			c := guest(t, arch, "sparse=/tmp", "sparse=/v", "remap=/tmp", "remap=/v", "large=/v")
			c.CPUs, c.Memory, c.Env = cpus, memory, []string{fmt.Sprint("SIZE=", size)}
			c.Volumes = []qemu.Volume{{Host: dir, Guest: "/v"}}
			harness.Output(t, c)
			stored, err := os.ReadFile(dir + "/large-mapped")
			check(t, err)
			for offset := 0; offset < size; offset += page {
				if got := binary.LittleEndian.Uint64(stored[offset:]); got != uint64(offset) {
					t.Fatalf("%d cores: the page at %#x holds %#x on the host", cpus, offset, got)
				}
			}
		}
	})
}

func TestStoresSurviveEveryEnd(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		for how, report := range map[string]string{
			"panic": "panic: a bug", "fatal": "goroutine 1 [running]", "bus": "[signal SIGBUS: bus error code=0x2",
			"memory": "", "signal": "", "never": "",
		} {
			dir := t.TempDir()
			c := guest(t, arch, "end="+how)
			c.Memory, c.Volumes = 32<<20, []qemu.Volume{{Host: dir, Guest: "/v"}}
			stored := func() bool {
				text, _ := os.ReadFile(dir + "/" + how)
				return bytes.HasPrefix(text, []byte(how))
			}
			g := harness.Start(t, c)
			if how == "never" {
				for deadline := time.Now().Add(time.Minute); !stored() && time.Now().Before(deadline); {
					time.Sleep(50 * time.Millisecond)
				}
				g.Kill()
			}
			if r := g.Wait(); !stored() {
				t.Errorf("%s: the store was lost: %v", how, r)
			}
			if got, _ := os.ReadFile(dir + "/report"); !strings.HasPrefix(string(got), "log\n") || !strings.Contains(string(got), report) {
				t.Errorf("%s: the crash output lacks %q:\n%s", how, report, got)
			}
		}
	})
}

func TestMemoryGuardHoldsWithoutALimit(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		c := guest(t, arch, "limit=/tmp")
		c.Memory = 64 << 20
		harness.Output(t, c)
	})
}
