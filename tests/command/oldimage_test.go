//go:build install

package command

import (
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// firstRelease is the commit whose images speak version 1 of package wire.
const firstRelease = "a7417fe"

func TestInstallRunsImagesOfTheFirstRelease(t *testing.T) {
	old := t.TempDir()
	succeed(t, in(harness.Root(), exec.Command("sh", "-c", `git archive "$1" | tar -x -C "$2"`, "sh", firstRelease, old)))
	succeed(t, in(old, exec.Command("go", "build", "./cmd/yolk")))
	dir := writeTree(t, t.TempDir(), map[string]string{"etc/a": "initrd, ", "data/b": "volume"})
	succeed(t, in(dir, exec.Command("tar", "-czf", "files.tgz", "etc")))

	harness.EachArch(t, func(t *testing.T, arch string) {
		image := filepath.Join(old, arch+".img")
		succeed(t, in(old, exec.Command("./yolk", "build", "-arch", arch, "-o", image, "./"+processGuest)))

		input := strings.Repeat("input", 1<<20)
		cmd := yolkRun(t, "-cpus", "2", "-e", "A=1", image, "echo", "7", "arg")
		cmd.Stdin = strings.NewReader(input)
		if r := finish(t, cmd); r.Status != 7 || r.Stdout != input || !strings.HasPrefix(r.Stderr, `["arg"] ["A=1" "HOME=/root"] 2`) {
			t.Error(r)
		}
		files := in(dir, yolkRun(t, "-initrd", "files.tgz", "-v", "data:/data", image, "cat", "/etc/a", "/data/b"))
		wantText(t, succeed(t, files), "initrd, volume")

		j := start(t, yolkRun(t, "-v", dir+":/data", image, "farewell", "/data/file"))
		j.await("ready")
		j.signal(syscall.SIGWINCH)
		j.signal(syscall.SIGTERM)
		wantFarewell(t, j.wait(), dir)

		term := harness.NewTerminal(t, `"$@"; echo "status $?"`, yolkRun(t, image, "echo", "0").Args...)
		term.Do("send-keys", "typed", "Enter", "C-d")
		if screen := term.Await("status 0"); strings.Count(screen, "typed") != 2 {
			t.Error(screen)
		}
		wantText(t, finish(t, yolkRun(t, "-disk", dir+"/files.tgz:/data", image)).String(), "status 1 ", "build it again")
	})
}
