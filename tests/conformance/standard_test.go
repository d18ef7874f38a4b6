//go:build conformance

package conformance

import (
	"flag"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

var resume = flag.Bool("resume", false, "use the results that an earlier run left in bin/conformance")

// kept returns what run does, and keeps it for a later run with -resume.
func kept(t *testing.T, name string, run func() []byte) []byte {
	file := filepath.Join(harness.Root(), "bin", "conformance", name+".json")
	if out, err := os.ReadFile(file); err == nil && *resume {
		return out
	}
	out := run()
	if err := os.MkdirAll(filepath.Dir(file), 0o777); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(file, out, 0o666); err != nil {
		t.Fatal(err)
	}
	return out
}

// goOutput runs the go command, with the settings of an image.
func goOutput(t *testing.T, arch string, args ...string) string {
	cmd := exec.Command("go", args...)
	cmd.Env, cmd.Stderr = append(cmd.Environ(), "CGO_ENABLED=0", "GOOS=linux", "GOARCH="+arch), os.Stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v", cmd, err)
	}
	return strings.TrimSpace(string(out))
}

// isolated returns a command that runs on the host without cgo and, like a guest,
// with no network but its own loopback.
func isolated(t *testing.T, args ...string) *exec.Cmd {
	prefix := []string{"--map-root-user", "--net", "sh", "-c", `PATH=$PATH:/usr/sbin ip link set lo up && exec "$@"`, "sh"}
	cmd := exec.CommandContext(t.Context(), "unshare", append(prefix, args...)...)
	cmd.Env, cmd.Stderr = append(cmd.Environ(), "CGO_ENABLED=0"), os.Stderr
	return cmd
}

// subtest names a subtest for a path, in which a slash would make two levels for -run.
func subtest(path string) string { return strings.ReplaceAll(path, "/", "-") }

// runAlone has the packages with a test that expects two whole cores within a set time.
var runAlone = []string{"time", "net/http/pprof"}

func TestConformanceStandard(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		packages := strings.Fields(goOutput(t, arch, "list", "-f", "{{if or .TestGoFiles .XTestGoFiles}}{{.ImportPath}}{{end}}", "std"))
		total := newTally(t, arch, "standard library", len(packages))
		for _, pkg := range packages {
			t.Run(subtest(pkg), func(t *testing.T) {
				if !slices.Contains(runAlone, pkg) {
					t.Parallel()
				}
				results := readResults(t, kept(t, arch+"/"+pkg, func() []byte { return inGuest(t, arch, pkg, "-short") }))
				for _, test := range fatalTests(arch, pkg) {
					results[test] = result{verdict: leftOut}
				}
				if pkg == "runtime" {
					maps.Copy(results, longTests(t, arch))
					maps.Copy(results, withChildrenAsGuests(t, arch, pkg, testsThat(results, skip)))
				}
				total.add(t, pkg, withoutLinuxsOwn(t, arch, pkg, results))
			})
		}
	})
}

// longTests runs the scheduler's tests that -short leaves out, and one that needs more RAM.
func longTests(t *testing.T, arch string) map[string]result {
	return readResults(t, kept(t, arch+"/runtime.long", func() []byte {
		return inGuest(t, arch, "runtime", "-mem", "4G", "-run",
			anyOf([]string{"TestStopTheWorldDeadlock", "TestPingPongHog", "TestPreemptSplitBig", "TestMemmoveOverflow"}))
	}))
}

func testsThat(results map[string]result, verdicts ...string) (tests []string) {
	for _, test := range slices.Sorted(maps.Keys(results)) {
		if slices.Contains(verdicts, results[test].verdict) {
			tests = append(tests, test)
		}
	}
	return tests
}

// withoutLinuxsOwn runs on the host each test that did not pass in the guest, and
// leaves out those that skip or fail there too.
func withoutLinuxsOwn(t *testing.T, arch, pkg string, results map[string]result) map[string]result {
	// Those that start a process are taken to pass there. They are slow, and some
	// change the host's mounts and control groups.
	doubtful := slices.DeleteFunc(testsThat(results, skip, fail, leftOut), func(test string) bool {
		return strings.Contains(results[test].output, "a Yolk image is one process")
	})
	if len(doubtful) == 0 {
		return results
	}
	onLinux := readResults(t, kept(t, arch+"/"+pkg+".linux", func() []byte {
		out, _ := isolated(t, "go", "test", "-json", "-short", "-vet=off", "-timeout=60m", "-run", anyOf(doubtful), pkg).Output()
		return out
	}))
	for _, test := range testsThat(onLinux, skip, fail) {
		// A skip on Linux does not excuse a failure here.
		if results[test].verdict != fail || onLinux[test].verdict == fail {
			delete(results, test)
		}
	}
	return results
}
