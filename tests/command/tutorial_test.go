package command

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// tutorialBlock matches a file to save, or else a listing of commands and their output.
var tutorialBlock = regexp.MustCompile("(?s)Save this as `([^`]+)`:\n\n```go\n(.*?)```|```console(\n.*?)\n```")

// TestTutorial follows docs/tutorial.md. It changes only the host's port, which may be taken.
func TestTutorial(t *testing.T) {
	page := strings.ReplaceAll(readFile(t, harness.Root(), "docs/tutorial.md"), "8080", fmt.Sprint(freePort(t)))
	dir, bin := t.TempDir(), t.TempDir()
	if err := os.Symlink(harness.Root(), filepath.Join(dir, "yolk")); err != nil {
		t.Fatal(err)
	}
	var service *job
	interrupt := func() {
		if service != nil {
			service.signal(syscall.SIGINT)
			if r := service.wait(); r.Signal != syscall.SIGINT {
				t.Errorf("after Ctrl-C: %v", r)
			}
		}
	}
	for _, block := range tutorialBlock.FindAllStringSubmatch(page, -1) {
		if name := block[1]; name != "" {
			writeTree(t, dir, map[string]string{name: block[2]})
		}
		for _, step := range strings.Split(block[3], "\n$ ")[1:] {
			line, shown, _ := strings.Cut(step, "\n")
			cmd := in(dir, exec.CommandContext(t.Context(), "sh", "-c", "exec 2>&1 "+line))
			cmd.Env = append(cmd.Environ(), "GOBIN="+bin, "PATH="+bin+":"+os.Getenv("PATH"), "no_proxy=127.0.0.1")
			if to, ok := strings.CutPrefix(line, "cd "); ok {
				dir = filepath.Join(dir, to)
			} else if strings.HasPrefix(line, "yolk run ") {
				interrupt()
				service = start(t, cmd)
				service.await(shown)
			} else if got := strings.TrimSpace(succeed(t, cmd)); !asShown(got, shown) {
				t.Fatalf("%s printed\n%s\nand the page shows\n%s", line, got, shown)
			}
		}
	}
	if service == nil {
		t.Fatal("the page runs no service")
	}
	interrupt()
}

// asShown lets three dots stand for any text.
func asShown(got, shown string) bool {
	return regexp.MustCompile("(?s)^" + strings.ReplaceAll(regexp.QuoteMeta(shown), `\.\.\.`, ".*") + "$").MatchString(got)
}
