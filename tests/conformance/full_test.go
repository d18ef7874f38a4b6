//go:build conformance

package conformance

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

var update = flag.Bool("update", false, "put the counts in docs/conformance.md")

const channelPrograms = "test/chan"

var packages = strings.Fields(`runtime runtime/debug runtime/pprof runtime/trace sync sync/atomic time context
	os os/signal io/fs path/filepath net net/http crypto/tls crypto/rand reflect encoding/json ` + channelPrograms)

func TestConformance(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		var sum tally
		ran := 0
		for _, pkg := range packages {
			// A slash would make two levels for -run.
			t.Run(strings.ReplaceAll(pkg, "/", "-"), func(t *testing.T) {
				var total tally
				if pkg == channelPrograms {
					total = runPrograms(t, arch)
				} else {
					total = runPackage(t, arch, pkg)
				}
				sum = tally{sum.passed + total.passed, sum.failed + total.failed, sum.skipped + total.skipped}
				ran++
				if *update {
					record(t, arch, pkg, total)
				}
			})
		}
		t.Logf("in all: %+v", sum)
		if ran == len(packages) && sum.passed < 99*sum.failed {
			t.Error("fewer than 99% of the tests passed")
		}
	})
}

// runPrograms runs those programs in GOROOT's test/chan that say they can be.
func runPrograms(t *testing.T, arch string) (total tally) {
	goroot, err := exec.Command("go", "env", "GOROOT").Output()
	if err != nil {
		t.Fatal(err)
	}
	files, _ := filepath.Glob(filepath.Join(strings.TrimSpace(string(goroot)), channelPrograms, "*.go"))
	if len(files) == 0 {
		t.Skip("this Go was installed without its test directory")
	}
	for _, file := range files {
		source, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		recipe, _, _ := strings.Cut(string(source), "\n")
		if recipe != "// run" && recipe != "// runoutput" {
			continue
		}
		passed := t.Run(filepath.Base(file), func(t *testing.T) {
			output := runProgram(t, arch, string(source))
			if recipe == "// runoutput" {
				output = runProgram(t, arch, output)
			}
			if want, _ := os.ReadFile(strings.TrimSuffix(file, ".go") + ".out"); output != string(want) {
				t.Errorf("printed %q, want %q", output, want)
			}
		})
		if passed {
			total.passed++
		} else {
			total.failed++
		}
	}
	return total
}

func runProgram(t *testing.T, arch, source string) string {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "main.go"), []byte(source), 0o644); err != nil {
		t.Fatal(err)
	}
	build := harness.Yolk(t, "build", "-arch", arch, "-o", "main.img", "main.go")
	build.Dir = dir
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	r := harness.Run(t, qemu.Config{Image: filepath.Join(dir, "main.img"), CPUs: 2, Net: "none"})
	if r.Status != 0 {
		t.Fatal(r)
	}
	return r.Stdout + r.Stderr
}

// record puts a package's counts in its row of the page.
func record(t *testing.T, arch, pkg string, total tally) {
	path := filepath.Join(harness.Root(), "docs", "conformance.md")
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	const threeCells = `(?:[^|\n]*\|){3}`
	before := `\| ` + pkg + ` \|`
	if arch == "arm64" {
		before += threeCells
	}
	cells := fmt.Appendf(nil, "${1} %d | %d | %d |", total.passed, total.failed, total.skipped)
	if err := os.WriteFile(path, regexp.MustCompile(`(?m)^(`+before+`)`+threeCells).ReplaceAll(page, cells), 0o644); err != nil {
		t.Fatal(err)
	}
}
