//go:build linux

package files

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

func TestBboltInMemory(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		image := harness.Image(t, arch, "tests/guest/bbolt")
		got := harness.Output(t, qemu.Config{Image: image, Net: "none", CPUs: 2, Args: []string{"/tmp/db", "100", "3"}})
		if !strings.Contains(got, "holds 200\n") || !strings.HasSuffix(got, "committed 300\n") {
			t.Error(got)
		}
	})
}

// TestBboltSurvivesKills kills QEMU 20 times, with the architectures taking
// turns at one database. Each boot checks all that the others acknowledged.
func TestBboltSurvivesKills(t *testing.T) {
	const kills = 20
	random, arches := rand.New(rand.NewPCG(1, 2)), harness.Arches()
	volumes := []qemu.Volume{{Host: t.TempDir(), Guest: "/data"}}
	acknowledged := 0
	for boot := range kills + 1 {
		image := harness.Image(t, arches[boot%len(arches)], "tests/guest/bbolt")
		g := harness.Start(t, qemu.Config{Image: image, Net: "none", Volumes: volumes, Args: []string{"/data/db", "1000000", "1"}})
		held := -1
		if fmt.Sscanf(g.Await("holds"), "holds %d", &held); held < acknowledged {
			t.Fatalf("after %d kills the database holds %d commits of %d", boot, held, acknowledged)
		}
		g.Await("committed")
		time.Sleep(time.Duration(random.Int64N(int64(100 * time.Millisecond))))
		g.Kill()
		for line := range strings.Lines(g.Wait().Stdout) {
			fmt.Sscanf(line, "committed %d\n", &acknowledged)
		}
	}
	if acknowledged <= kills {
		t.Errorf("only %d commits were made", acknowledged)
	}
}
