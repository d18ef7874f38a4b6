package qemu

import (
	"io"
	"os"
	"os/exec"
	"syscall"
)

// A watchdog is a shell that restores a terminal's modes if this process is
// killed. It notices that by the end of its input.
type watchdog struct {
	cmd      *exec.Cmd // nil if it could not start
	requests io.Writer
	replies  io.Reader
}

// The script notes the modes at each line of input. It leaves alone those that
// have changed since, as the user's shell may have taken the terminal back.
const watchdogScript = `
stty() { command -p stty "$@" <&3; }
trap '' PIPE
while read -r line; do last=$(stty -g); original=${original:-$last}; echo; done
[ "$(stty -g)" = "$last" ] && stty "$original"`

// startWatchdog returns once the present modes have been noted.
func startWatchdog(terminal *os.File) *watchdog {
	cmd := exec.Command("/bin/sh", "-c", watchdogScript)
	cmd.ExtraFiles = []*os.File{terminal}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // out of reach of job control
	requests, inErr := cmd.StdinPipe()
	replies, outErr := cmd.StdoutPipe()
	if inErr != nil || outErr != nil || cmd.Start() != nil {
		return new(watchdog)
	}
	w := &watchdog{cmd, requests, replies}
	w.noteModes()
	return w
}

func (w *watchdog) noteModes() {
	if w.cmd != nil {
		line := []byte{'\n'}
		w.requests.Write(line)
		w.replies.Read(line)
	}
}

func (w *watchdog) stop() {
	if w.cmd != nil {
		w.cmd.Process.Kill()
		w.cmd.Wait()
	}
}
