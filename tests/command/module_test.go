package command

import (
	"archive/zip"
	"bytes"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// toolModule's program needs all of its module: an internal package, assembly
// and an embedded file.
var toolModule = map[string]string{
	"go.mod":                "module example.test/tool\n\ngo 1.22\n",
	"internal/part/part.go": "package part\n\nimport _ \"embed\"\n\n//go:embed name\nvar Name string\n",
	"internal/part/name":    "embedded",
	"internal/part/empty.s": "",
	"cmd/tool/main.go": `package main

import (
	"fmt"
	"os"
	"runtime/debug"

	"example.test/tool/internal/part"
)

func main() {
	info, _ := debug.ReadBuildInfo()
	fmt.Println(os.Args, part.Name, info.Main.Version)
}
`,
}

// publishTool returns the variables with which go fetches toolModule from a
// directory, into a module cache of its own.
func publishTool(t *testing.T) (env []string) {
	var zipped bytes.Buffer
	w := zip.NewWriter(&zipped)
	for name, content := range toolModule {
		f, _ := w.Create("example.test/tool@v1.2.3/" + name)
		f.Write([]byte(content))
	}
	w.Close()
	const versions = "example.test/tool/@v/"
	proxy := writeTree(t, t.TempDir(), map[string]string{
		versions + "list":        "v1.2.3\n",
		versions + "v1.2.3.info": `{"Version": "v1.2.3"}`,
		versions + "v1.2.3.mod":  toolModule["go.mod"],
		versions + "v1.2.3.zip":  zipped.String(),
	})
	return []string{"GOPROXY=file://" + proxy, "GOSUMDB=off", "GOMODCACHE=" + t.TempDir(), "GOFLAGS=-modcacherw"}
}

func TestProgramsOfOtherModules(t *testing.T) {
	const tool, want = "example.test/tool/cmd/tool", "[tool arg] embedded v1.2.3\n"
	harness.Image(t, anyArch, processGuest) // fetches the kernel's dependencies
	env, dir := publishTool(t), writeTree(t, t.TempDir(), map[string]string{"go.mod": "module app\n\ngo 1.26\n"})
	with := func(cmd *exec.Cmd) *exec.Cmd {
		cmd.Env = append(cmd.Environ(), env...)
		return in(dir, cmd)
	}
	check := func(program string) {
		t.Helper()
		before := fingerprint(t, dir)
		if got := succeed(t, with(yolkRun(t, "-arch", anyArch, program, "arg"))); got != want || fingerprint(t, dir) != before {
			t.Errorf("%s prints %q, or changes the module", program, got)
		}
	}
	check(tool + "@latest")
	wantText(t, finish(t, with(yolkRun(t, tool+"@v9.9.9"))).String(), "status 1 ", "v9.9.9")
	succeed(t, with(exec.Command("go", "get", "-tool", tool+"@v1.2.3")))
	check(tool)
	succeed(t, with(exec.Command("go", "work", "init", ".")))
	check(tool)
}

func TestProgramInGOROOT(t *testing.T) {
	goroot := strings.TrimSpace(succeed(t, exec.Command("go", "env", "GOROOT")))
	for dir, program := range map[string]string{"src/cmd/buildid": ".", "src/cmd": "buildid/buildid.go", "": "./src/cmd/buildid"} {
		cmd := in(filepath.Join(goroot, dir), yolkRun(t, "-arch", anyArch, program))
		wantText(t, finish(t, cmd).String(), "status 2 ", "usage: go tool buildid")
	}
	// This program's directory is that of a package which the kernel imports.
	cmd := in(filepath.Join(goroot, "src/sort"), yolkRun(t, "-arch", anyArch, "gen_sort_variants.go", "-h"))
	wantText(t, finish(t, cmd).String(), "status 0 ", "Usage of gen_sort_variants")
}
