// Package conformance runs the installed Go's own tests in guests.
//
// The tests are Go's, unedited, and are run by yolk test as a user would. One
// may fail only if known-failures.txt gives its cause, and no test may be left
// unfinished, so a hang or a crash is never passed over in silence.
package conformance

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// TestQuick is the part that make test runs.
func TestQuick(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		for _, pkg := range []string{"io/fs", "os/signal"} {
			runPackage(t, arch, pkg)
		}
	})
}

// A tally counts top-level tests and examples. One fails if any subtest does.
type tally struct{ passed, failed, skipped int }

//go:embed known-failures.txt
var knownFailures string

// excuses returns the tests of a package that may fail, and those of them that
// are not to be run.
func excuses(arch, pkg string) (known, leftOut []string) {
	for line := range strings.Lines(knownFailures) {
		f := strings.Fields(line)
		if len(f) > 3 && f[0] == pkg && (f[2] == arch || f[2] == "both") {
			if known = append(known, f[1]); f[3] == "FATAL:" {
				leftOut = append(leftOut, f[1])
			}
		}
	}
	return known, leftOut
}

func runPackage(t *testing.T, arch, pkg string) (total tally) {
	known, leftOut := excuses(arch, pkg)
	args := []string{"test", "-arch", arch, "-cpus", "2", "-short", "-json", "-count=1", "-vet=off", "-timeout=60m"}
	if total.failed = len(leftOut); total.failed > 0 {
		args = append(args, "-skip=^("+strings.Join(leftOut, "|")+")$")
	}
	cmd := harness.Yolk(t, append(args, pkg)...)
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()

	verdicts, output := map[string]string{}, map[string][]byte{}
	for events := json.NewDecoder(bytes.NewReader(out)); events.More(); {
		var e struct{ Action, Test, Output string }
		if err := events.Decode(&e); err != nil {
			t.Fatalf("%s: %v", pkg, err)
		}
		switch output[e.Test] = append(output[e.Test], e.Output...); e.Action {
		case "run", "pass", "fail", "skip":
			verdicts[e.Test] = e.Action
		}
	}
	delete(verdicts, "")

	tests := slices.Sorted(maps.Keys(verdicts))
	for _, test := range tests {
		verdict := verdicts[test]
		covers := func(excused string) bool { return strings.HasPrefix(test+"/", excused+"/") }
		failedBelow := func(sub string) bool { return verdicts[sub] == "fail" && strings.HasPrefix(sub, test+"/") }
		switch {
		case verdict == "run":
			t.Errorf("%s: %s did not finish\n%s", pkg, test, output[test])
		case verdict == "fail" && !slices.ContainsFunc(known, covers) && !slices.ContainsFunc(tests, failedBelow):
			t.Errorf("%s: %s failed\n%s", pkg, test, output[test])
		}
		switch {
		case strings.Contains(test, "/"):
		case verdict == "pass":
			total.passed++
		case verdict == "skip":
			total.skipped++
		default:
			total.failed++
		}
	}
	// Package testing prints its verdict last, and only if it got to the end.
	last := "\n" + string(output[""])
	finished := strings.Contains(last, "\nPASS\n") || strings.Contains(last, "\nFAIL\n")
	if !finished || total.passed == 0 || err != nil && total.failed == len(leftOut) {
		t.Errorf("%s did not end well: %v%s%s", pkg, err, last, &stderr)
	}
	t.Logf("%s: %+v", pkg, total)
	return total
}
