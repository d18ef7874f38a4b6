package image

import (
	"slices"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/internal/source"
)

func TestFlagsForGo(t *testing.T) {
	const own = "vendor/" + source.Module + "/...="
	const alike, kernel = "-gcflags=" + own, "-gcflags=" + own + "-d=maxshapelen=1"
	for _, test := range []struct {
		goFlags string
		user    []string
		want    []string // in this order, among others
	}{
		{"-mod=mod -tags=fromenv", nil, []string{alike, "-ldflags=-T=1", "-tags=yolk,fromenv"}},
		{"-tags=fromenv", []string{"-tags=a b", "-x=true"}, []string{"-x=true", "-tags=yolk,a,b"}},
		{`"-ldflags=-s -w"`, []string{"-ldflags=./a=-X a=b"}, []string{"-ldflags=-T=1", "-ldflags=-s -w -T=1", "-ldflags=./a=-X a=b -T=1"}},
		{"", []string{"-gcflags=all=-N -l"}, []string{"-gcflags=all=-N -l", kernel}},
		{"", []string{"-gcflags=all=-N -dwarf"}, []string{"-gcflags=vendor/gvisor.dev/...=-dwarf=false -d=maxshapelen=1 -dwarf", kernel + " -dwarf"}},
		{"", []string{"-asmflags=all=-spectre=ret"}, []string{"-asmflags=all=-spectre=ret", "-asmflags=" + own}},
		{"-asmflags=all=-spectre=ret", nil, []string{"-asmflags=" + own}},
		{"-race", []string{"-gcflags=-N", "-cover=true"},
			[]string{"-race=false", "-gcflags=all=-race", "-covermode=atomic", "-gcflags=-N -race", kernel, "-ldflags=-race -T=1", "-tags=race,yolk,"}},
		{"-race -buildmode=pie", []string{"-race=false", "-buildmode=exe"}, []string{"-ldflags=-T=1", "-tags=yolk,"}},
	} {
		u, err := readFlags(test.goFlags, test.user)
		flags := u.forGo("-T=1")
		found := slices.DeleteFunc(slices.Clone(flags), func(flag string) bool { return !slices.Contains(test.want, flag) })
		if err != nil || !slices.Equal(found, test.want) {
			t.Errorf("%s and %q give %q, %v; want %q", test.goFlags, test.user, flags, err, test.want)
		}
	}
}

func TestRefusedFlags(t *testing.T) {
	for flag, want := range map[string]string{
		"-buildmode=pie":                    "-buildmode=pie is not supported: an image is a plain executable",
		"-buildmode=c-shared":               "-buildmode=c-shared is not",
		"-compiler=gccgo":                   "-compiler=gccgo is not",
		"-msan":                             "-msan is not",
		"--asan=true":                       "-asan is not",
		"-gcflags=all=-N -shared":           "-gcflags=-shared is not",
		"-ldflags=-s -linkmode external":    "-ldflags=-linkmode=external is not",
		"-ldflags=-T 0x100000":              "-ldflags=-T is not",
		"-buildmode=exe":                    "",
		"-linkshared=false":                 "",
		"-ldflags=-linkmode internal -w":    "",
		"-ldflags=-X 'main.usage=cmd -T 1'": "",
	} {
		_, fromEnv := readFlags(`"`+flag+`"`, nil)
		for _, err := range []error{CheckFlags([]string{flag}), fromEnv} {
			if (err == nil) != (want == "") || err != nil && !strings.HasPrefix(err.Error(), want) {
				t.Errorf("%s gives %v; want %q", flag, err, want)
			}
		}
	}
}

func TestStageHasWhatTestsImport(t *testing.T) {
	p := program{underTest: map[string][]string{"math/big": {"flag [math/big.test]"}, "flag": {"regexp"}, "net": {"testing"}}}
	if got, want := p.stage([]string{"os", "math/big"}), []string{"flag", "math/big", "os", "regexp"}; !slices.Equal(got, want) {
		t.Errorf("got %q; want %q", got, want)
	}
}

func TestCoverageLeavesOutTheKernel(t *testing.T) {
	p := program{all: map[string]bool{"app": true, "app.test": true}, standard: map[string]bool{}}
	for _, path := range []string{"math/bits", "net/http", "runtime/coverage", "testing/internal/testdeps"} {
		p.all[path], p.standard[path] = true, true
	}
	for patterns, want := range map[string]string{"all": "app,net/http", "./...,std": "./...,net/http", "fmt": "fmt"} {
		if got := p.coverable(patterns, []string{"math/bits"}); got != want {
			t.Errorf("%s gives %s; want %s", patterns, got, want)
		}
	}
}
