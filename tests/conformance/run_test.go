// Package conformance runs the installed Go's own tests in guests.
//
// The tests are Go's, unedited, and are run by yolk test as a user would. One that
// passes on Linux may fail or skip only if exceptions.txt gives its cause, and no test
// may be left unfinished, so a hang or a crash is never passed over in silence.
package conformance

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// TestQuick is the part that make test runs.
func TestQuick(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		for _, pkg := range []string{"io/fs", "os/signal"} {
			for test, r := range readResults(t, inGuest(t, arch, pkg, "-short")) {
				if r.verdict != pass && r.verdict != skip {
					t.Errorf("%s %s: %s\n%.4000s", pkg, test, r.verdict, r.output)
				}
			}
		}
	})
}

// The verdicts that go test gives, and two for a test that did not get one.
const (
	pass       = "pass"
	fail       = "fail"
	skip       = "skip"
	unfinished = "run"
	leftOut    = "fatal" // it would end its test binary, and so hide the tests after it
)

// A result is that of a top-level test or example, with its subtests.
type result struct{ verdict, output string }

// inGuest returns the output of yolk test -json.
func inGuest(t *testing.T, arch, pkg string, flags ...string) []byte {
	args := []string{"test", "-arch", arch, "-cpus", "2", "-json", "-count=1", "-vet=off", "-timeout=60m"}
	if fatal := fatalTests(arch, pkg); len(fatal) > 0 {
		args = append(args, "-skip="+anyOf(fatal))
	}
	cmd := harness.Yolk(t, slices.Concat(args, flags, []string{pkg})...)
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if len(out) == 0 {
		t.Fatalf("%s: %v\n%s", pkg, err, &stderr)
	}
	return out
}

func anyOf(tests []string) string { return "^(" + strings.Join(tests, "|") + ")$" }

// readResults reads the output of go test -json, for one package whose test binary
// must have run to its end.
func readResults(t *testing.T, out []byte) map[string]result {
	t.Helper()
	verdicts, outputs := map[string]string{}, map[string][]byte{}
	for events := json.NewDecoder(bytes.NewReader(out)); events.More(); {
		var e struct{ Action, Test, Output string }
		if err := events.Decode(&e); err != nil {
			t.Fatal(err)
		}
		top, _, isSubtest := strings.Cut(e.Test, "/")
		outputs[top] = append(outputs[top], e.Output...)
		if !isSubtest && slices.Contains([]string{pass, fail, skip, unfinished}, e.Action) {
			verdicts[top] = e.Action
		}
	}
	results, anyFailed := map[string]result{}, false
	for test, verdict := range verdicts {
		if test != "" {
			results[test] = result{verdict, string(outputs[test])}
			anyFailed = anyFailed || verdict == fail
		}
	}
	// Package testing prints its verdict last, and only if it got to the end.
	last := "\n" + string(outputs[""])
	if verdicts[""] == fail && !(anyFailed && strings.Contains(last, "\nFAIL\n")) || verdicts[""] == "" {
		t.Errorf("the test binary did not end well:%.8000s", last)
	}
	return results
}
