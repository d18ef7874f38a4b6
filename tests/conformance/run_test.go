// Package conformance runs the installed Go's own tests in guests.
//
// The tests are Go's, unedited, and are run by yolk test as a user would. One
// may fail only if known-failures.txt gives its cause, and no test may be left
// unfinished, so a hang or a crash can never be excused.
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
		for _, pkg := range []string{"io/fs", "path/filepath", "os/signal"} {
			runPackage(t, arch, pkg)
		}
	})
}

// A tally counts top-level tests and examples. One fails if any subtest does.
type tally struct{ passed, failed, skipped int }

//go:embed known-failures.txt
var knownFailures string

func isKnown(arch, pkg, test string) bool {
	for line := range strings.Lines(knownFailures) {
		f := strings.Fields(line)
		if len(f) > 3 && f[0] == pkg && (f[1] == test || strings.HasPrefix(test, f[1]+"/")) && (f[2] == arch || f[2] == "both") {
			return true
		}
	}
	return false
}

func runPackage(t *testing.T, arch, pkg string) (total tally) {
	cmd := harness.Yolk(t, "test", "-arch", arch, "-cpus", "2", "-short", "-json", "-count=1", "-vet=off", "-timeout=60m", pkg)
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
		failedBelow := func(sub string) bool { return verdicts[sub] == "fail" && strings.HasPrefix(sub, test+"/") }
		switch {
		case verdict == "run":
			t.Errorf("%s: %s did not finish\n%s", pkg, test, output[test])
		case verdict == "fail" && !isKnown(arch, pkg, test) && !slices.ContainsFunc(tests, failedBelow):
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
	if !finished || total.passed == 0 || err != nil && total.failed == 0 {
		t.Errorf("%s did not end well: %v%s%s", pkg, err, last, &stderr)
	}
	t.Logf("%s: %+v", pkg, total)
	return total
}
