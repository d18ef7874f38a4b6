//go:build linux

package disks

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"testing"
	"time"

	"github.com/yolk-go/yolk/tests/harness"
)

// killBbolt runs the bbolt guest, and kills its machine again and again. Each boot
// checks all that the others acknowledged.
func killBbolt(t *testing.T, kills int, machine func() *exec.Cmd) {
	random, acknowledged := rand.New(rand.NewPCG(1, 2)), 0
	for boot := range kills + 1 {
		cmd := machine()
		output, err := cmd.StdoutPipe()
		must(t, err)
		cmd.Stderr = cmd.Stdout
		must(t, cmd.Start())
		kill := time.AfterFunc(harness.Timeout, func() { cmd.Process.Kill() })
		held, before, other := -1, acknowledged, ""
		for lines := bufio.NewScanner(output); lines.Scan(); {
			var n int
			if _, err := fmt.Sscanf(lines.Text(), "committed %d", &n); err != nil {
				fmt.Sscanf(lines.Text(), "holds %d", &held)
				other += lines.Text() + "\n"
			} else if acknowledged = max(acknowledged, n); n == held+20 {
				kill.Reset(time.Duration(random.Int64N(int64(100 * time.Millisecond))))
			}
		}
		kill.Stop()
		if cmd.Wait(); held < before || acknowledged < held+20 {
			t.Fatalf("after %d kills the database held %d commits of %d, and reached %d:\n%s", boot, held, before, acknowledged, other)
		}
	}
	t.Log(acknowledged, "commits")
}

// The name puts this test in make apps too, beside the other databases.
func TestAppsBboltOnADisk(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		file, image := newDisk(t, 64<<20, "data"), harness.Image(t, arch, "tests/guest/bbolt")
		killBbolt(t, 3, func() *exec.Cmd {
			return plainCommand(t, arch, image, "yolk.disk=label=data:rw:/data -- /data/db 1000000 1", rawDisk("d", file, ""))
		})
	})
}
