package command

import (
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

func TestSignalRunsTheHandler(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		dir := t.TempDir()
		j := start(t, yolkRun(t, "-v", dir+":/data", harness.Image(t, arch, processGuest), "farewell", "/data/file"))
		j.await("ready")
		j.signal(syscall.SIGTERM)
		wantFarewell(t, j.wait(), dir)
	})
}

func TestPowerButtonRunsTheHandler(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		for _, machine := range map[string][]string{"amd64": {"microvm", "q35"}, "arm64": {"virt"}}[arch] {
			t.Run(machine, func(t *testing.T) {
				dir := t.TempDir()
				g := harness.Start(t, qemu.Config{
					Image:   harness.Image(t, arch, processGuest),
					Machine: machine,
					Args:    []string{"farewell", "/data/file"},
					Volumes: []qemu.Volume{{Host: dir, Guest: "/data"}},
				})
				g.Await("ready")
				g.Monitor(t.Context(), "system_powerdown") // the guest may be gone before the reply
				wantFarewell(t, g.Wait(), dir)
			})
		}
	})
}

func wantFarewell(t *testing.T, r harness.Result, dir string) {
	t.Helper()
	wantText(t, r.Stdout, "got terminated")
	if r.Status != 7 || r.Stderr != "" || readFile(t, dir, "file") != "last write" {
		t.Error(r)
	}
}

func TestSignalWithoutHandlerEndsTheProgram(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		for _, s := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGQUIT} {
			j := start(t, yolkRun(t, harness.Image(t, arch, processGuest), "sleep"))
			j.await("ready")
			j.signal(s)
			if r := j.wait(); s == syscall.SIGQUIT {
				wantText(t, r.String(), "status 2 ", "SIGQUIT", "main.main()")
			} else if r.Status != 128+int(s) || r.Stderr != "" {
				t.Errorf("after %v: %v", s, r)
			}
		}
	})
}

func TestSecondSignalStopsTheMachine(t *testing.T) {
	j := start(t, yolkRun(t, harness.Image(t, anyArch, processGuest), "stubborn"))
	j.await("ready")
	j.signal(syscall.SIGINT)
	j.await("got interrupt")
	time.Sleep(100 * time.Millisecond) // two signals at once count as one
	j.signal(syscall.SIGTERM)
	if r := j.wait(); r.Signal != syscall.SIGTERM || r.Stdout != "" {
		t.Error(r)
	}
}

func TestTimeout(t *testing.T) {
	r := finish(t, yolkRun(t, "-timeout", "500ms", harness.Image(t, anyArch, processGuest), "sleep"))
	wantText(t, r.String(), "status 124 ", "timed out")
}

// unreadPipe returns the writing end of a pipe that nobody reads.
func unreadPipe(t *testing.T) *os.File {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close(); w.Close() })
	return w
}

func TestUnreadOutputHoldsUpOnlyItsWriters(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		for _, s := range []syscall.Signal{syscall.SIGTERM, syscall.SIGINT} {
			cmd := yolkRun(t, harness.Image(t, arch, processGuest), "flood")
			// The job's output is yolk's standard error.
			cmd = exec.Command("sh", append([]string{"-c", `exec "$@" 2>&1 >&3`, "sh"}, cmd.Args...)...)
			cmd.ExtraFiles = []*os.File{unreadPipe(t)}
			j := start(t, cmd)
			j.await("held up")
			j.signal(s)
			if r := j.wait(); r.Signal != s || r.Stdout != "" {
				t.Errorf("after %v: %v", s, r)
			}
		}
	})
}

func TestTimeoutWithNoReaderAtAll(t *testing.T) {
	cmd, full := yolkRun(t, "-timeout", "1s", harness.Image(t, anyArch, processGuest), "flood"), unreadPipe(t)
	go full.Write(make([]byte, 1<<20))
	cmd.Stdout, cmd.Stderr = full, full
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != 124 {
		t.Error(err)
	}
}
