package command

import (
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// inTerminal runs the process guest in tmux, with the redirections given. The
// screen shows the process ID of yolk first, and in the end its status and whether
// the modes are as they were. The shell is not interactive, so it restores nothing.
func inTerminal(t *testing.T, arch, redirections string, args ...string) *harness.Terminal {
	cmd := yolkRun(t, append([]string{harness.Image(t, arch, processGuest)}, args...)...)
	return harness.NewTerminal(t, `
		trap : INT; stty erase '^H'; modes=$(stty -g)
		TERM=mine sh -c 'echo "$$ is yolk"; exec "$@" `+redirections+`' sh "$@"
		echo "status $?"
		until [ "$(stty -g)" = "$modes" ]; do echo "not yet"; sleep 0.1; done
		echo restored`, cmd.Args...)
}

func typePassword(term *harness.Terminal) {
	term.Await("password:")
	term.AwaitModes("-echo")
	term.Do("send-keys", "secretx", "C-h", "Enter")
	term.Await("6 characters")
}

func TestProgramSeesTheTerminal(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		term := inTerminal(t, arch, "", "terminal")
		term.Await("terminals: true true true mine")
		typePassword(term)
		term.Await("size 100x50 <nil>")
		term.Do("send-keys", "a", "C-c")
		term.Await("key \"a\"\nkey \"\\x03\"")
		term.Do("resize-window", "-x", "90", "-y", "40")
		term.Await("size 90x40 <nil>")
		term.Do("send-keys", "q")
		if screen := term.Await("restored"); !strings.Contains(screen, "status 0\nrestored") || strings.Contains(screen, "secret") {
			t.Error(screen)
		}
	})
}

func TestOnlyStandardErrorIsATerminal(t *testing.T) {
	term := inTerminal(t, anyArch, "</dev/null >/dev/null", "terminal")
	term.Await("terminals: false false true")
	typePassword(term)
}

func TestModesAreRestoredHoweverItEnds(t *testing.T) {
	for status, signal := range map[string]syscall.Signal{"2": 0, "143": syscall.SIGTERM, "137": syscall.SIGKILL} {
		term := inTerminal(t, anyArch, "", "terminal")
		pid, err := strconv.Atoi(strings.Fields(term.Await("is yolk"))[0])
		if err != nil {
			t.Fatal(err)
		}
		typePassword(term)
		if signal == 0 {
			term.Do("send-keys", "p")
		} else {
			syscall.Kill(pid, signal)
		}
		screen := term.Await("restored")
		wantText(t, screen, "status "+status)
		if signal != syscall.SIGKILL && strings.Contains(screen, "not yet") {
			t.Errorf("yolk ended before the modes were back:\n%s", screen)
		}
	}
}

func TestCtrlCAtAPasswordPrompt(t *testing.T) {
	term := inTerminal(t, anyArch, "</dev/tty", "terminal")
	term.AwaitModes("-echo")
	term.Do("send-keys", "C-c")
	term.Await("status 130\nrestored")
}

func TestFailureNamesWhatIsUnsupported(t *testing.T) {
	const line = "yolk: the program failed after asking for what Yolk does not support: chroot\n"
	wantText(t, inTerminal(t, anyArch, "", "unsupported", "3").Await("restored"), line+"status 3")
	if screen := inTerminal(t, anyArch, "", "unsupported", "0").Await("restored"); strings.Contains(screen, "chroot") {
		t.Errorf("after a success:\n%s", screen)
	}
	if r := finish(t, yolkRun(t, harness.Image(t, anyArch, processGuest), "unsupported", "3")); r.Stderr != "" {
		t.Errorf("without a terminal: %v", r)
	}
}
