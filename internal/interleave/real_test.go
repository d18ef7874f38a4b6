package interleave_test

import (
	"encoding/json"
	"flag"
	"go/build"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var deeper = flag.String("deeper", "0", "how many preemptions to add to the bound of each scenario")

// A subject is a package whose sources are built, with their imports swapped,
// beside the scenarios in the directory of testdata that has its name.
type subject struct {
	dir      string
	only     []string // its files, if not all
	replaced []string // files whose job the scenarios do
	bugs     []bug
}

// A bug is planted by replacing text in a file.
type bug struct{ name, file, old, new string }

var subjects = []subject{
	{"chans", nil, []string{"bell.go", "bell_process.go"}, []bug{
		{"waiter does not look again", "wait.go", "if !ready() {", "{"},
		{"wake-up is not passed on", "chans.go",
			"+ 1)\n\t\t\tif c.receivers.any() || c.senders.any() {", "+ 1)\n\t\t\tif c.senders.any() {"},
	}},
	{"kernel/threads", nil, nil, []bug{
		{"word is read outside the lock", "threads.go",
			"s.lock.Lock()\n\tif atomic.LoadUint32(word) == value {",
			"same := atomic.LoadUint32(word) == value\n\ts.lock.Lock()\n\tif same {"},
		{"idle core is not interrupted", "threads.go", "c.pendingIPIs |= 1 << target.id", ""},
		{"alarm does not tell the thread's core", "threads.go",
			"if t.core.current == t {\n\t\tc.notify(t.core)\n\t}", ""},
		{"nudge does not interrupt", "threads.go", "\t\t\tc.notify(other)\n", ""},
		{"nudge misses a thread that is about to run", "threads.go", "t = other.queue.head", ""},
	}},
	{"patches/_go/runtime", []string{"yolk_bell.go"}, nil, []bug{
		{"bell does not wake the poller", "yolk_bell.go", "if blocked {\n\t\tnetpollBreak()\n\t}", ""},
		{"bell trusts a poller that has no P to take", "yolk_bell.go", "!blocked || sched.npidle.Load() == 0", "!blocked"},
		{"dispatcher empties the list in two steps", "yolk_bell.go", "for next := bells.rung.Swap(0); next != 0; {",
			"next := bells.rung.Load()\nbells.rung.Store(0)\nfor next != 0 {"},
		{"poller does not look again", "yolk_bell.go", "if bellsWaitSince() == 0 {\n\t\tawaitDevices", "{\n\t\tawaitDevices"},
		{"poller takes the dispatcher without a P", "yolk_bell.go", "if getg().m.p != 0 {", "{"},
		{"nudge is not passed on", "yolk_bell.go", "goos.SetAlarm(goos.Thread(thread), 0)", ""},
	}},
}

func TestRealCode(t *testing.T) {
	for _, s := range subjects {
		t.Run(s.dir, func(t *testing.T) {
			out, err := s.explore(t, bug{})
			if t.Log(out); err != nil {
				t.Fatal(err)
			}
		})
	}
}

func TestPlantedLostWakeUp(t *testing.T) {
	for _, s := range subjects {
		for _, b := range s.bugs {
			t.Run(b.name, func(t *testing.T) {
				out, _ := s.explore(t, b)
				found := regexp.MustCompile(`.* waits for ever.*`).FindString(out)
				if t.Log(found); found == "" {
					t.Errorf("not caught:\n%s", out)
				}
			})
		}
	}
}

var swapImports = func() *strings.Replacer {
	const standin = ` "github.com/yolk-go/yolk/internal/interleave/standin"`
	return strings.NewReplacer(
		`"sync/atomic"`, "atomic"+standin,
		`"internal/runtime/atomic"`, "atomic"+standin,
		`"runtime/goos"`, "goos"+standin,
		`"runtime"`, "runtime"+standin,
		`"github.com/yolk-go/yolk/kernel/cpu"`, "cpu"+standin,
		"//go:build", "// built for",
		"//go:nowritebarrierrec", "",
	)
}()

// explore runs the subject's scenarios, and returns what they print.
func (s subject) explore(t *testing.T, planted bug) (string, error) {
	// For arm64, no file has a store that bypasses sync/atomic.
	context := build.Default
	context.GOARCH = "arm64"
	pkg, err := context.ImportDir(filepath.Join("../..", s.dir), 0)
	if err != nil {
		t.Fatal(err)
	}
	scenarios, err := filepath.Abs(filepath.Join("testdata", pkg.Name))
	if err != nil {
		t.Fatal(err)
	}
	scratch := t.TempDir()
	write := func(name, text string) string {
		path := filepath.Join(scratch, name)
		if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
		return path
	}

	overlay := map[string]string{}
	for _, name := range pkg.GoFiles {
		if slices.Contains(s.replaced, name) || s.only != nil && !slices.Contains(s.only, name) {
			continue
		}
		data, err := os.ReadFile(filepath.Join(pkg.Dir, name))
		if err != nil {
			t.Fatal(err)
		}
		source := string(data)
		if name == planted.file {
			if strings.Count(source, planted.old) != 1 {
				t.Fatalf("cannot plant the bug: %s does not have %q just once", name, planted.old)
			}
			source = strings.Replace(source, planted.old, planted.new, 1)
		}
		overlay[filepath.Join(scenarios, name)] = write(name, swapImports.Replace(source))
	}
	config, err := json.Marshal(map[string]any{"Replace": overlay})
	if err != nil {
		t.Fatal(err)
	}
	out, err := exec.CommandContext(t.Context(), "go", "test", "-overlay", write("overlay.json", string(config)),
		"-vet=off", "-count=1", "-timeout=0", "-failfast", "-v", scenarios, "-deeper", *deeper).CombinedOutput()
	return string(out), err
}
