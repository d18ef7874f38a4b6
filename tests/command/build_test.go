package command

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/yolk-go/yolk/tests/harness"
)

// fingerprint lists the files below dir, with their times and contents' hashes.
func fingerprint(t *testing.T, dir string) string {
	var list strings.Builder
	err := filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			fmt.Fprintf(&list, "%s %v %x\n", path, info.ModTime(), sha256.Sum256([]byte(readFile(t, path))))
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return list.String()
}

func wantUntouched(t *testing.T, dir, want string, args ...string) {
	t.Helper()
	before := fingerprint(t, dir)
	if got := succeed(t, in(dir, yolkRun(t, append([]string{"-arch", anyArch}, args...)...))); got != want {
		t.Errorf("got %q; want %q", got, want)
	}
	if after := fingerprint(t, dir); after != before {
		t.Errorf("the module was\n%s\nand is\n%s", before, after)
	}
}

// The module has versions of the kernel's dependencies that the kernel could
// not be built with, and relies on the loop variables and GODEBUG of its Go.
func TestOldModuleWithItsOwnDependencies(t *testing.T) {
	dir := writeTree(t, filepath.Join(t.TempDir(), "my old module"), map[string]string{
		"go.mod": `module old
go 1.20
require (
	golang.org/x/sys v0.1.0
	gvisor.dev/gvisor v0.1.0
)
replace golang.org/x/sys => ./sys
replace gvisor.dev/gvisor => ./gvisor
`,
		"sys/go.mod":                "module golang.org/x/sys\n",
		"sys/unix/unix.go":          "package unix\nconst Whose = \"my sys\"\n",
		"gvisor/go.mod":             "module gvisor.dev/gvisor\n",
		"gvisor/pkg/tcpip/tcpip.go": "package tcpip\nconst Whose = \"my gvisor\"\n",
		"main.go": `package main

import (
	"fmt"
	"net"

	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip"
)

func main() {
	var last *int
	for i := 0; i < 3; i++ {
		last = &i
	}
	_, err := net.Listen("tcp", "127.0.0.1:80")
	defer func() { fmt.Println(unix.Whose, tcpip.Whose, *last, recover(), err) }()
	panic(nil)
}
`,
	})
	const want = "my sys my gvisor 3 <nil> <nil>\n"
	wantUntouched(t, dir, want, ".")
	succeed(t, in(dir, exec.Command("go", "mod", "vendor")))
	os.RemoveAll(filepath.Join(dir, "sys"))
	wantUntouched(t, dir, want, ".")
}

func TestWorkspaceThatImportsSched(t *testing.T) {
	dir := writeTree(t, t.TempDir(), map[string]string{
		"app/go.mod": "module app\ngo 1.26\n",
		"lib/go.mod": "module lib\ngo 1.26\n",
		"lib/lib.go": "//go:build mine\n\npackage lib\nvar Name string\n",
		"app/main.go": `package main

import (
	"fmt"
	"lib"

	"github.com/yolk-go/yolk/sched"
)

func main() { fmt.Println(lib.Name, sched.Slice()) }
`,
	})
	succeed(t, in(dir, exec.Command("go", "work", "init", "app", "lib", harness.Root())))
	succeed(t, in(dir, exec.Command("go", "list", "-tags", "mine", "-deps", "./app"))) // which may write go.work.sum
	wantUntouched(t, dir, "linked 700µs\n", "-slice", "700us", "-tags", "mine", "-ldflags", "-X lib.Name=linked", "./app")
}

func helloModule(t *testing.T) string {
	return writeTree(t, t.TempDir(), map[string]string{
		"go.mod":  "module hello\ngo 1.26\n",
		"main.go": readFile(t, harness.Root(), "examples/hello/main.go"),
	})
}

func TestCoverageOfAProgram(t *testing.T) {
	out := t.TempDir()
	succeed(t, in(helloModule(t), yolkRun(t, "-arch", anyArch, "-cover", "-v", out+":/cover", "-e", "GOCOVERDIR=/cover", ".")))
	wantText(t, succeed(t, exec.Command("go", "tool", "covdata", "percent", "-i", out)), "100.0%")
}

func TestBuildsAreReproducible(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		dir := helloModule(t)
		var jobs []*job
		for _, output := range []string{"a.img", "b.img"} {
			jobs = append(jobs, start(t, in(dir, harness.Yolk(t, "build", "-arch", arch, "-file", "go.mod", "-o", output))))
		}
		for _, j := range jobs {
			if r := j.wait(); r.Status != 0 {
				t.Fatal(r)
			}
		}
		if readFile(t, dir, "a.img") != readFile(t, dir, "b.img") {
			t.Error("two builds at once differ")
		}
	})
}

func TestUnfinishedBuildKeepsTheLastImage(t *testing.T) {
	temp := t.TempDir()
	dir := writeTree(t, helloModule(t), map[string]string{"out.img": "the last image", "broken/main.go": "package main\nfunc"})
	before := fingerprint(t, dir)
	build := func(args ...string) *job {
		cmd := in(dir, harness.Yolk(t, append([]string{"build", "-arch", anyArch, "-o", "out.img"}, args...)...))
		cmd.Env = append(cmd.Environ(), "TMPDIR="+temp)
		return start(t, cmd)
	}
	wantText(t, build("./broken").wait().String(), "status 1 ", "broken/main.go")

	// Hold the build in the linker, which is the last step.
	tools := writeTree(t, t.TempDir(), map[string]string{"hold": `case $1:$2 in */link:-V*) ;; */link:*) touch "$0.held"; exec sleep 600 ;; esac; exec "$@"`})
	j := build("-toolexec", "sh "+tools+"/hold")
	for deadline := time.Now().Add(harness.Timeout); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if _, err := os.Stat(tools + "/hold.held"); err == nil {
			break
		}
	}
	j.signal(syscall.SIGINT)
	if r := j.wait(); r.Status != 128+int(syscall.SIGINT) {
		t.Error(r)
	}
	if after := fingerprint(t, dir); after != before {
		t.Errorf("the directory was\n%s\nand is\n%s", before, after)
	}
	if left, _ := os.ReadDir(temp); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}
