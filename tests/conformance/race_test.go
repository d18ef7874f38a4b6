//go:build conformance

package conformance

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// TestConformanceRaceVerdicts runs Go's tests of the detector as Go does. The name of
// each says whether it has a race, and a Failing one is known to get the wrong verdict.
func TestConformanceRaceVerdicts(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		dir := filepath.Join(goOutput(t, arch, "env", "GOROOT"), "src/runtime/race/testdata")
		files, _ := filepath.Glob(dir + "/*_test.go")
		image := filepath.Join(t.TempDir(), "race.img")
		build := harness.Yolk(t, append([]string{"test", "-arch", arch, "-race", "-vet=off", "-file", dir + ":/", "-c", "-o", image}, files...)...)
		if out, err := build.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		// A race on a map may be fatal. Go then stops counting; this goes on to the rest.
		var done []string
		agreed := 0
		for finished := false; !finished; {
			data, _ := harness.Yolk(t, "run", "-net", "isolated", "-mem", "4G", "-timeout", "30m",
				"-e", "GORACE=suppress_equal_stacks=0 suppress_equal_addresses=0", image, "-test.v", "-test.skip="+anyOf(done)).CombinedOutput()
			out := string(data)
			if finished = strings.Contains(out, "ALL TESTS COMPLETE"); !finished && !strings.Contains(out, "fatal error: concurrent map") {
				t.Fatalf("not all the tests ran:\n%s", out[max(0, len(out)-8000):])
			}
			for _, log := range strings.Split(out, "=== RUN   ")[1:] {
				name, _, _ := strings.Cut(log, "\n")
				if !strings.Contains(name, "/") {
					done = append(done, name)
				}
				hasRace, hasNone := strings.HasPrefix(name, "TestRace"), strings.HasPrefix(name, "TestNoRace")
				reported := strings.Contains(log, "DATA RACE") || strings.Contains(log, "fatal error: concurrent map")
				switch {
				case !hasRace && !hasNone || strings.Contains(log, "--- SKIP"):
				case reported == (hasRace != strings.Contains(name, "Failing")):
					agreed++
				default:
					t.Errorf("the wrong verdict: %.3000s", log)
				}
			}
		}
		t.Logf("%d verdicts are as on Linux", agreed)
	})
}

func TestConformanceUnderRace(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		for _, pkg := range []string{"sync", "context", "./sched", "./chans", "net/http"} {
			t.Run(subtest(strings.TrimPrefix(pkg, "./")), func(t *testing.T) {
				results := readResults(t, inGuest(t, arch, pkg, "-short", "-race", "-mem", "4G"))
				for _, test := range testsThat(results, fail, unfinished) {
					t.Errorf("%s failed\n%.4000s", test, results[test].output)
				}
				t.Logf("%d tests pass", len(testsThat(results, pass)))
			})
		}
	})
}
