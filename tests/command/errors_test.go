package command

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// listen holds a free port of the host until the test ends or closes it.
func listen(t *testing.T) (net.Listener, int) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	return l, l.Addr().(*net.TCPAddr).Port
}

func freePort(t *testing.T) int {
	l, port := listen(t)
	l.Close()
	return port
}

func TestErrorsNameCauseAndFix(t *testing.T) {
	image := readFile(t, harness.Image(t, anyArch, processGuest))
	otherArch := map[string]string{"amd64": "arm64", "arm64": "amd64"}[anyArch]
	_, busy := listen(t)
	dir := writeTree(t, t.TempDir(), map[string]string{
		"go.mod":         "module app\n\ngo 1.26\n",
		"lib/lib.go":     "package lib\n",
		"broken/main.go": "package main\n\nfunc main() { missing() }\n",
		"c/main.go":      "package main\n\nimport \"C\"\n\nfunc main() {}\n",
		"c/main_test.go": "package main\n\nvar _ = main\n",
		"usesc/main.go":  "package main\n\nimport \"app/clib\"\n\nfunc main() { clib.F() }\n",
		"clib/c.go":      "package clib\n\nimport \"C\"\n\nfunc F() {}\n",
		"clib/doc.go":    "package clib\n",
		"good.img":       image,
		"cut.img":        image[:len(image)/2],
		"foreign.img":    readFile(t, harness.Yolk(t).Path),
		"empty.img":      "",
		"bad.cpio":       "070701 and no more",
	})
	for line, want := range map[string][]string{
		"frobnicate":                    {"unknown command", "yolk help"},
		"build ./lib":                   {"app/lib", "not a main package"},
		"build ./broken":                {"# app/broken\nbroken/main.go:3:15: undefined: missing\n"},
		"build ./c":                     {"app/c needs cgo", "pure Go"},
		"build ./usesc":                 {"app/clib needs cgo", "pure Go"},
		"build -file nothing ./broken":  {"-file", "nothing does not exist"},
		"build -arch riscv64":           {"riscv64", "use amd64 or arm64"},
		"build -buildmode=pie":          {"-buildmode=pie is not supported", "fixed address"},
		"test -msan ./lib":              {"-msan is not supported", "C library"},
		"test ./c":                      {"app/c needs cgo"},
		"run cut.img":                   {"cut.img", "truncated", "yolk build"},
		"run foreign.img":               {"foreign.img is not a Yolk image", "yolk build"},
		"run empty.img":                 {"empty.img is not a Yolk image"},
		"run missing.img":               {"missing.img", "no such file"},
		"run -v nothing:/data good.img": {"nothing does not exist", "create"},
		"run -mem lots good.img":        {"lots", "such as 256M"},
		"run -mem 1M good.img":          {"too little RAM", "more memory"},
		"run -cpus 0 good.img":          {"-cpus", "1 or more"},
		"run -cpus 1000 good.img":       {"CPU count 1000", "use 1 to"},
		"run -cpu-model none good.img":  {"QEMU could not start", "none"},
		"run -initrd bad.cpio good.img": {"bad.cpio is corrupt", "newc"},

		"run -arch " + otherArch + " good.img":     {"image for " + anyArch, "-arch " + otherArch},
		fmt.Sprintf("run -p %d:80 good.img", busy): {fmt.Sprint(busy, " is in use"), "another port"},

		"run good.img" + strings.Repeat(" "+strings.Repeat("x", 100<<10), 11): {"the limit is 1048576"},
	} {
		args := strings.Fields(line)
		if args[0] == "run" {
			args = append([]string{"run", "-net", "isolated", "-timeout", "1m"}, args[1:]...)
		}
		r := finish(t, in(dir, harness.Yolk(t, args...)))
		if r.Status == 0 {
			t.Errorf("yolk %.50s succeeds", line)
		}
		wantText(t, r.Stderr, want...)
	}
}

func TestMissingOrUnsupportedTools(t *testing.T) {
	bin := t.TempDir()
	without := func(args ...string) string {
		cmd := harness.Yolk(t, args...)
		cmd.Env = append(cmd.Environ(), "PATH="+bin)
		return finish(t, cmd).String()
	}
	wantText(t, without("run", harness.Image(t, anyArch, processGuest)), "status 1 ", "is not on the PATH", "apt-get install qemu-system-")
	wantText(t, without("build", "-o", bin, "./examples/hello"), "status 1 ", "install Go")
	wantText(t, without("version"), "status 0 ", "go is not installed")

	const oldGo = "#!/bin/sh\necho /; echo go1.21.0\n" // as go env GOROOT GOVERSION
	if err := os.WriteFile(filepath.Join(bin, "go"), []byte(oldGo), 0o777); err != nil {
		t.Fatal(err)
	}
	wantText(t, without("build", "-o", bin, "./examples/hello"), "status 1 ", "go1.21.0", "GOTOOLCHAIN")
}

func TestHelpAndVersion(t *testing.T) {
	wantText(t, succeed(t, harness.Yolk(t, "help")), "Examples:")
	for _, verb := range []string{"build", "run", "test", "version"} {
		wantText(t, succeed(t, harness.Yolk(t, verb, "-h")), "Usage: yolk "+verb, "Example")
	}
	wantText(t, succeed(t, harness.Yolk(t, "version")), "yolk ", "go version go1.", "QEMU ")
	wantText(t, succeed(t, harness.Yolk(t, "run", "-n", "-arch", "arm64", "-mem", "1.5GB", "./examples/hello")), "qemu-system-aarch64 ", " -m 1536M ")
}
