//go:build conformance

package conformance

import (
	"bytes"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// bootMark is what the scripts in testdata print when they boot a guest.
const bootMark = "BOOTED A GUEST"

// withChildrenAsGuests runs tests that only build a program, run it and judge its
// output. They run on the host, where testdata/go stands in for the go command, so
// that the program is an image. It returns the results of those that booted one.
func withChildrenAsGuests(t *testing.T, arch, pkg string, tests []string) map[string]result {
	results := readResults(t, kept(t, arch+"/"+pkg+".children", func() []byte {
		binary, log := filepath.Join(t.TempDir(), "test"), filepath.Join(t.TempDir(), "log")
		build := exec.Command("go", "test", "-c", "-vet=off", "-o", binary, pkg)
		build.Env = append(build.Environ(), "CGO_ENABLED=0")
		if out, err := build.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		// The scripts append to the tests' own output, so a mark falls within its test.
		output, err := os.OpenFile(log, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o666)
		if err != nil {
			t.Fatal(err)
		}
		defer output.Close()
		scripts := filepath.Join(harness.Root(), "tests/conformance/testdata")
		cmd := isolated(t, binary, "-test.v=test2json", "-test.short", "-test.parallel=1", "-test.run="+anyOf(tests))
		cmd.Dir, cmd.Stdout, cmd.Stderr = goOutput(t, arch, "list", "-f", "{{.Dir}}", pkg), output, output
		cmd.Env = append(cmd.Env, "PATH="+scripts+":"+os.Getenv("PATH"), "HOST_PATH="+os.Getenv("PATH"),
			"YOLK="+harness.Yolk(t).Path, "YOLK_ARCH="+arch, "BOOT_LOG="+log, "BOOT_MARK="+bootMark, "TMPDIR="+t.TempDir())
		cmd.Run() // the log tells how it ended

		text, _ := os.ReadFile(log)
		convert := exec.Command("go", "tool", "test2json")
		convert.Stdin = bytes.NewReader(text)
		out, err := convert.Output()
		if err != nil {
			t.Fatal(err)
		}
		return out
	}))
	maps.DeleteFunc(results, func(_ string, r result) bool { return !strings.Contains(r.output, bootMark) })
	if len(results) == 0 {
		t.Errorf("no test of %s booted a guest", pkg)
	}
	return results
}
