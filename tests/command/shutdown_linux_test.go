package command

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/yolk-go/yolk/tests/harness"
)

// qemu returns the process ID of the job's only child.
func (j *job) qemu() (pid int) {
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", j.cmd.Process.Pid))
	for _, list := range lists {
		children, _ := os.ReadFile(list)
		if _, err := fmt.Sscan(string(children), &pid); err == nil {
			return pid
		}
	}
	j.t.Skip("this kernel does not list a process's children in /proc")
	return 0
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
	qemu, err := unix.PidfdOpen(j.qemu(), 0)
	if err != nil {
		t.Fatal(err)
	}
	defer unix.Close(qemu)
	j.signal(syscall.SIGKILL)
	j.wait()

	ended := 0
	for err = unix.EINTR; err == unix.EINTR; {
		ended, err = unix.Poll([]unix.PollFd{{Fd: int32(qemu), Events: unix.POLLIN}}, int(harness.Timeout.Milliseconds()))
	}
	if ended != 1 {
		unix.PidfdSendSignal(qemu, syscall.SIGKILL, nil, 0)
		t.Errorf("QEMU outlives yolk (%v)", err)
	}
	if after := modes(); after != before {
		t.Errorf("the terminal's modes went from %v to %v", before, after)
	}
}
