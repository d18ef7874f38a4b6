// Package command tests the yolk command as a user meets it: as a process.
package command

import (
	"bufio"
	"bytes"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/yolk-go/yolk/tests/harness"
)

const processGuest = "tests/guest/process"

// anyArch is for the tests of what is the same on both.
var anyArch = harness.Arches()[0]

// yolkRun returns a yolk run command whose guest is cut off from the network.
func yolkRun(t *testing.T, args ...string) *exec.Cmd {
	return harness.Yolk(t, append([]string{"run", "-net", "isolated", "-timeout", harness.Timeout.String()}, args...)...)
}

func in(dir string, cmd *exec.Cmd) *exec.Cmd {
	cmd.Dir = dir
	return cmd
}

// finish runs a command, and gives its status as a shell would.
func finish(t *testing.T, cmd *exec.Cmd) harness.Result {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	return result(t, cmd, err, stdout.String(), stderr.String())
}

func result(t *testing.T, cmd *exec.Cmd, err error, stdout, stderr string) harness.Result {
	t.Helper()
	if cmd.ProcessState == nil {
		t.Fatal(err)
	}
	r := harness.Result{Stdout: stdout, Stderr: stderr, Status: cmd.ProcessState.ExitCode(), Err: err}
	if status := cmd.ProcessState.Sys().(syscall.WaitStatus); status.Signaled() {
		r.Signal, r.Status = status.Signal(), 128+int(status.Signal())
	}
	return r
}

// succeed runs a command that must succeed, and returns its standard output.
func succeed(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	r := finish(t, cmd)
	if r.Status != 0 {
		t.Fatalf("%.300v: %v", cmd, r)
	}
	return r.Stdout
}

func wantText(t *testing.T, got string, want ...string) {
	t.Helper()
	for _, text := range want {
		if !strings.Contains(got, text) {
			t.Errorf("no %q in:\n%.4000s", text, got)
		}
	}
}

// A job is a command that runs while the test goes on, in a process group of
// its own, as it would under a shell.
type job struct {
	t      *testing.T
	cmd    *exec.Cmd
	stdout *bufio.Reader
	stderr bytes.Buffer
}

func start(t *testing.T, cmd *exec.Cmd) *job {
	t.Helper()
	j := &job{t: t, cmd: cmd}
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	j.stdout, cmd.Stderr = bufio.NewReader(stdout), &j.stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	hung := time.AfterFunc(2*harness.Timeout, func() { j.signal(syscall.SIGKILL) })
	t.Cleanup(func() {
		if hung.Stop() && cmd.ProcessState == nil {
			j.signal(syscall.SIGKILL)
			cmd.Wait()
		}
	})
	return j
}

// await returns the next line of standard output that contains text.
func (j *job) await(text string) string {
	j.t.Helper()
	for {
		line, err := j.stdout.ReadString('\n')
		if strings.Contains(line, text) {
			return line
		}
		if err != nil {
			j.t.Fatalf("%v ended without printing %q: %v", j.cmd, text, j.wait())
		}
	}
}

// signal signals the whole group, as a terminal does.
func (j *job) signal(s syscall.Signal) { syscall.Kill(-j.cmd.Process.Pid, s) }

func (j *job) wait() harness.Result {
	j.t.Helper()
	rest, _ := io.ReadAll(j.stdout)
	err := j.cmd.Wait()
	return result(j.t, j.cmd, err, string(rest), j.stderr.String())
}

// writeTree writes files, named by their paths below dir, and returns dir.
func writeTree(t *testing.T, dir string, files map[string]string) string {
	t.Helper()
	for name, content := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func readFile(t *testing.T, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}
