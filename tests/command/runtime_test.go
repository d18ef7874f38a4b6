package command

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

func userGOROOT(t *testing.T) string {
	return strings.TrimSpace(succeed(t, exec.Command("go", "env", "GOROOT")))
}

// The runtime reads GOMEMLIMIT long before the kernel has started its console.
func TestFailureBeforeTheConsole(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		r := finish(t, yolkRun(t, "-e", "GOMEMLIMIT=much", harness.Image(t, arch, processGuest)))
		wantText(t, r.String(), "status 2 ", "fatal error: malformed GOMEMLIMIT", "\t"+userGOROOT(t)+"/src/runtime/proc.go:")
	})
}

// make conformance runs this on both architectures, and much more under -race.
func TestRaceDetector(t *testing.T) {
	arches := harness.Arches()
	image := harness.Image(t, arches[len(arches)-1], "tests/guest/race", "-race")
	run := func(args ...string) string {
		return finish(t, yolkRun(t, append([]string{"-cpus", "2", "-e", "GORACE=atexit_sleep_ms=0"}, args...)...)).String()
	}
	wantText(t, run(image), "status 66 ", "WARNING: DATA RACE", "guest/race/main.go:", "Found 1 data race(s)")
	for _, way := range []string{"ordered", "generic"} {
		if got := run(image, way); !strings.HasPrefix(got, "status 0 ") || strings.Contains(got, "RACE") {
			t.Errorf("%s: %s", way, got)
		}
	}
	wantText(t, run("-e", "GORACE=halt_on_error=1 exitcode=7", image), "status 7 ", "WARNING: DATA RACE")
	wantText(t, run("-slice", "100us", image, "timers"), "status 0 ")
}
