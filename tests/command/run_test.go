package command

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/yolk-go/yolk/internal/archive"
	"github.com/yolk-go/yolk/tests/harness"
)

func TestRunIsLikeRunningTheBinary(t *testing.T) {
	input := make([]byte, 300_000)
	rand.NewChaCha8([32]byte{}).Read(input)
	args := []string{"", " a  b ", `"'\`, "--", "-cpus", "yolk.strace=1", "a,b\n\xff", strings.Repeat("a", 100<<10)}
	env := []string{"EMPTY=", "ODD=x yolk.verbose=1\n=\xfe", "LONG=" + strings.Repeat("e", 100<<10)}
	harness.EachMachine(t, func(t *testing.T, arch string, cpus int) {
		status := map[int]int{1: 0, 2: 1, 4: 255}[cpus]
		line := []string{"-cpus", fmt.Sprint(cpus), "-e", env[0], "-e", env[1], "-e", env[2]}
		line = append(line, harness.Image(t, arch, processGuest), "echo", fmt.Sprint(status))
		cmd := yolkRun(t, append(line, args...)...)
		cmd.Stdin = bytes.NewReader(input)
		r := finish(t, cmd)

		if r.Status != status || r.Stdout != string(input) {
			t.Errorf("status %d and %d bytes of output; want %d and the input", r.Status, len(r.Stdout), status)
		}
		gotArgs, rest, _ := strings.Cut(r.Stderr, "] ")
		if gotArgs+"]" != fmt.Sprintf("%q", args) || !strings.HasSuffix(rest, fmt.Sprintf("] %d\r\n\x00\xff", cpus)) {
			t.Errorf("standard error is %.300q ... %q", r.Stderr, rest[max(0, len(rest)-300):])
		}
		for _, variable := range env {
			wantText(t, rest, strconv.Quote(variable))
		}
	})
}

func TestUnreadInputIsLeft(t *testing.T) {
	input, err := os.Open(filepath.Join(harness.Root(), "go.mod"))
	if err != nil {
		t.Fatal(err)
	}
	defer input.Close()
	cmd := yolkRun(t, harness.Image(t, anyArch, processGuest), "greet")
	cmd.Stdin = input
	succeed(t, cmd)
	if offset, _ := input.Seek(0, io.SeekCurrent); offset != 0 {
		t.Errorf("yolk read %d bytes that the program did not ask for", offset)
	}
}

func TestFilesInitrdAndVolumes(t *testing.T) {
	dir := writeTree(t, t.TempDir(), map[string]string{"site/a": "built in, ", "b": "initrd, ", "v, é:x/c": "volume"})
	initrd, err := archive.Pack([]archive.File{{Host: filepath.Join(dir, "b"), Guest: "/etc/b"}})
	if err != nil {
		t.Fatal(err)
	}
	writeTree(t, dir, map[string]string{"initrd": string(initrd)})
	harness.EachArch(t, func(t *testing.T, arch string) {
		got := succeed(t, yolkRun(t, "-arch", arch, "-file", dir+"/site:/www", "-initrd", dir+"/initrd", "-v", dir+"/v, é:x:/my data:ro",
			"./"+processGuest, "cat", "/www/a", "/etc/b", "/my data/c"))
		if want := "built in, initrd, volume"; got != want {
			t.Errorf("got %q; want %q", got, want)
		}
	})
}

func TestFlagsAsUsersTypeThem(t *testing.T) {
	dir := writeTree(t, t.TempDir(), map[string]string{"etc/a": "from tar", ".env": "\ufeffexport A='file'\r\nB=file\r\n"})
	if err := os.Link(dir+"/etc/a", dir+"/etc/b"); err != nil {
		t.Fatal(err)
	}
	succeed(t, in(dir, exec.Command("tar", "-czf", "files.tgz", "etc")))
	image := harness.Image(t, anyArch, processGuest)
	if got := succeed(t, in(dir, yolkRun(t, "-initrd", "files.tgz", image, "cat", "/etc/a", "/etc/b"))); got != "from tarfrom tar" {
		t.Errorf("the files hold %q", got)
	}
	cmd := in(dir, yolkRun(t, "-m", "64m", "-p", fmt.Sprint(freePort(t)), "-e", "B", "-env-file", ".env", image, "echo", "0"))
	cmd.Env = append(cmd.Environ(), "B=host")
	wantText(t, finish(t, cmd).String(), "status 0 ", `["A=file" "B=host" "HOME=/root"]`)
}

func TestParallelRunsKeepApart(t *testing.T) {
	image, temp := harness.Image(t, anyArch, processGuest), t.TempDir()
	var runs sync.WaitGroup
	for i := range 4 {
		cmd := yolkRun(t, "-p", "0:80", image, "greet", fmt.Sprint(i))
		cmd.Env = append(cmd.Environ(), "TMPDIR="+temp)
		runs.Go(func() {
			if got, err := cmd.Output(); string(got) != fmt.Sprintf("[\"%d\"] \"\"\n", i) || err != nil {
				t.Errorf("run %d: %q, %v", i, got, err)
			}
		})
	}
	runs.Wait()
	if left, _ := os.ReadDir(temp); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}
