package conformance

import (
	_ "embed"
	"slices"
	"strings"
	"testing"
)

// causes are the only reasons for which a test that passes on Linux may not in a guest.
var causes = []string{
	"second process",
	"cgo",
	"private raw call",
	"absent from the kernel",
	"shared heap",
	"other processor",
}

//go:embed exceptions.txt
var exceptionsFile string

// An exception is a line of that file.
type exception struct{ pkg, test, verdict, arch, cause, says string }

var exceptions = func() (list []exception) {
	cause := ""
	for line := range strings.Lines(exceptionsFile) {
		line, _, _ = strings.Cut(line, "#")
		if name, ok := strings.CutPrefix(strings.TrimSpace(line), "["); ok {
			cause = strings.TrimSuffix(name, "]")
		} else if says, ok := strings.CutPrefix(line, "says "); ok {
			list = append(list, exception{verdict: skip, cause: cause, says: strings.TrimSpace(says)})
		} else if f := strings.Fields(line); len(f) > 0 {
			f = append(f, "", "", "")
			list = append(list, exception{f[0], f[1], f[2], f[3], cause, ""})
		}
	}
	return list
}()

func (e exception) appliesTo(arch, pkg string) bool {
	return e.pkg == pkg && (e.arch == "" || e.arch == arch)
}

func (e exception) covers(arch, pkg, test string, r result) bool {
	if e.says != "" {
		return (r.verdict == skip || r.verdict == fail) && strings.Contains(r.output, e.says)
	}
	return e.appliesTo(arch, pkg) && e.test == test && e.verdict == r.verdict
}

func fatalTests(arch, pkg string) (tests []string) {
	for _, e := range exceptions {
		if e.appliesTo(arch, pkg) && e.verdict == leftOut {
			tests = append(tests, e.test)
		}
	}
	return tests
}

func TestExceptionsAreWellFormed(t *testing.T) {
	for _, e := range exceptions {
		if !slices.Contains(causes, e.cause) || !slices.Contains([]string{skip, fail, leftOut}, e.verdict) ||
			!slices.Contains([]string{"", "amd64", "arm64"}, e.arch) {
			t.Errorf("bad exception: %+v", e)
		}
	}
}
