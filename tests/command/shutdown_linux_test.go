package command

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/yolk-go/yolk/tests/harness"
)

// qemu returns the process ID of the QEMU among the job's descendants.
func (j *job) qemu() int {
	for pids := []string{fmt.Sprint(j.cmd.Process.Pid)}; len(pids) > 0; pids = pids[1:] {
		if name, _ := os.ReadFile("/proc/" + pids[0] + "/comm"); strings.HasPrefix(string(name), "qemu-system") {
			pid, _ := strconv.Atoi(pids[0])
			return pid
		}
		lists, _ := filepath.Glob("/proc/" + pids[0] + "/task/*/children")
		for _, list := range lists {
			children, _ := os.ReadFile(list)
			pids = append(pids, strings.Fields(string(children))...)
		}
	}
	j.t.Fatal("/proc shows no QEMU below the command")
	return 0
}

// killAlone kills the command but not its group, and checks that QEMU follows.
func (j *job) killAlone() {
	qemu, err := unix.PidfdOpen(j.qemu(), 0)
	if err != nil {
		j.t.Fatal(err)
	}
	defer unix.Close(qemu)
	j.cmd.Process.Kill()

	ended := 0
	for err = unix.EINTR; err == unix.EINTR; {
		ended, err = unix.Poll([]unix.PollFd{{Fd: int32(qemu), Events: unix.POLLIN}}, int(harness.Timeout.Milliseconds()))
	}
	if ended != 1 {
		unix.PidfdSendSignal(qemu, syscall.SIGKILL, nil, 0)
		j.t.Errorf("QEMU outlives yolk (%v)", err)
	}
	j.wait()
}

func TestKilledYolkTestLeavesNoQEMU(t *testing.T) {
	dir := writeTree(t, t.TempDir(), testedModule)
	cmd := in(dir, harness.Yolk(t, "test", "-arch", anyArch, "-v", "-run", "TestStuck", "./sum"))
	cmd.Env = append(cmd.Environ(), "TMPDIR="+t.TempDir())
	j := start(t, cmd)
	j.await("stuck")
	j.killAlone()
}

func TestKilledQEMUIsAFailure(t *testing.T) {
	for _, s := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		j := start(t, yolkRun(t, harness.Image(t, anyArch, processGuest), "sleep"))
		j.await("ready")
		syscall.Kill(j.qemu(), s)
		wantText(t, j.wait().String(), "status 125 ", "killed")
	}
}

func TestKilledYolkLeavesNoQEMUAndTheTerminalAsItWas(t *testing.T) {
	terminal, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer terminal.Close()
	modes := func() unix.Termios {
		modes, err := unix.IoctlGetTermios(int(terminal.Fd()), unix.TCGETS)
		if err != nil {
			t.Fatal(err)
		}
		return *modes
	}
	before := modes()

	cmd := yolkRun(t, harness.Image(t, anyArch, processGuest), "sleep")
	cmd.Stdin = terminal
	j := start(t, cmd)
	j.await("ready")
	j.killAlone()
	if after := modes(); after != before {
		t.Errorf("the terminal's modes went from %v to %v", before, after)
	}
}
