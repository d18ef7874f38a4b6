// Package scheduling tests goroutines, preemption and profiles in guests. Most
// checks are in tests/guest/sched. Those that prove a wake-up read the counts of
// preemptions by cause, so that nothing has to be timed. The scheduling rule itself
// is tested on the host, in simulated time.
package scheduling

import (
	"strings"
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

const program = "tests/guest/sched"

// check boots a guest that must pass the named checks, and returns its output.
func check(t *testing.T, c qemu.Config, names ...string) string {
	t.Helper()
	c.Image, c.Args, c.Net = harness.Image(t, c.Arch, program), names, "none"
	out := harness.Output(t, c)
	for _, name := range names {
		if !strings.Contains(out, "ok "+name+" ") {
			t.Errorf("%s did not pass", name)
		}
	}
	t.Log(out)
	return out
}

func TestGoroutines(t *testing.T) {
	harness.EachMachine(t, func(t *testing.T, arch string, cpus int) {
		check(t, qemu.Config{Arch: arch, CPUs: cpus},
			"channels", "select", "sync", "time", "gosched", "stealing", "turns", "thief", "gomaxprocs", "blocking",
			"pin", "scope", "chans", "slice", "wake", "flood", "ahead")
	})
}

func TestCollectorGivesWay(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		check(t, qemu.Config{Arch: arch, CPUs: 2}, "collector", "restarts")
	})
}

func TestRegistersSurvive(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		out := check(t, qemu.Config{Arch: arch, CPUs: 2, Slice: 100 * time.Microsecond}, "registers")
		if !strings.HasPrefix(out, "slice 100µs\n") {
			t.Error("the boot option did not set the slice")
		}
	})
}

func TestDeepStack(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		check(t, qemu.Config{Arch: arch, CPUs: 2, Memory: 1 << 30}, "stack")
	})
}

func TestSums(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) { checkSums(t, arch, 2) })
}

func checkSums(t *testing.T, arch string, cpus int) {
	check(t, qemu.Config{Arch: arch, CPUs: cpus, Memory: 512 << 20}, "sums")
}
