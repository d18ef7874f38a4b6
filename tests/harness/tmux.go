package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// A Terminal is a window of 100 by 50 characters, in a tmux server of its own.
type Terminal struct {
	t      testing.TB
	socket string
}

// NewTerminal runs a shell script in a new terminal, with args as $1 and so on.
// The window stays after the script, until the test ends.
func NewTerminal(t testing.TB, script string, args ...string) *Terminal {
	t.Helper()
	if _, err := exec.LookPath("tmux"); err != nil {
		t.Skip("tmux is not installed; .ci/run installs it")
	}
	dir, err := os.MkdirTemp("", "tmux") // t.TempDir may be too long for a socket's name
	if err != nil {
		t.Fatal(err)
	}
	term := &Terminal{t, filepath.Join(dir, "socket")}
	t.Cleanup(func() {
		exec.Command("tmux", "-S", term.socket, "kill-server").Run()
		os.RemoveAll(dir)
	})
	term.Do(append([]string{"new-session", "-d", "-x", "100", "-y", "50", "sh", "-c", script + "\nexec sleep 3600", "sh"}, args...)...)
	return term
}

// Do runs a command of tmux, such as send-keys, and returns what it prints.
func (term *Terminal) Do(args ...string) string {
	term.t.Helper()
	out, err := exec.Command("tmux", append([]string{"-f", os.DevNull, "-S", term.socket}, args...)...).CombinedOutput()
	if err != nil {
		term.t.Fatalf("tmux %q: %v %s", args, err, out)
	}
	return string(out)
}

// Await returns the screen once it shows text.
func (term *Terminal) Await(text string) string {
	term.t.Helper()
	return term.until("show "+text, func() string { return term.Do("capture-pane", "-p", "-J") }, text)
}

// AwaitModes waits until stty -a lists a setting, such as -echo.
func (term *Terminal) AwaitModes(setting string) {
	term.t.Helper()
	device := strings.TrimSpace(term.Do("display-message", "-p", "#{pane_tty}"))
	term.until("have "+setting, func() string {
		out, _ := exec.Command("sh", "-c", `stty -a <"$1"`, "sh", device).CombinedOutput()
		return " " + strings.Join(strings.Fields(string(out)), " ") + " "
	}, " "+setting+" ")
}

func (term *Terminal) until(what string, look func() string, text string) string {
	term.t.Helper()
	for deadline := time.Now().Add(Timeout); ; time.Sleep(30 * time.Millisecond) {
		if seen := look(); strings.Contains(seen, text) {
			return seen
		} else if time.Now().After(deadline) {
			term.t.Fatalf("the terminal does not %s:\n%s", what, strings.TrimSpace(seen))
		}
	}
}
