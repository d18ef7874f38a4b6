package qemu

import (
	"encoding/binary"
	"io"
	"os"
	"os/exec"
	"syscall"

	"github.com/yolk-go/yolk/internal/wire"
)

// A watchdog is a copy of this process that restores a terminal's modes if this
// one is killed. It notices that by the end of its input.
//
// A shell that calls stty would need no copy, but would lose the race with the
// user's shell, which notes the modes as soon as a command ends.
type watchdog struct {
	cmd   *exec.Cmd // nil if it could not start
	input io.Writer
}

// watchdogName is the only argument of the copy.
const watchdogName = "yolk-terminal-watchdog"

func init() {
	if len(os.Args) == 1 && os.Args[0] == watchdogName {
		watchTerminal(os.Stdin, syscall.Stdout)
		os.Exit(0)
	}
}

// watchTerminal reads the original modes, and then each that the guest sets. It
// leaves alone modes that someone else has set since.
func watchTerminal(input io.Reader, terminal int) {
	var original, last modes
	err := binary.Read(input, binary.LittleEndian, &original)
	for err == nil {
		err = binary.Read(input, binary.LittleEndian, &last)
	}
	if now, err := getModes(terminal); err == nil && now == last {
		setModes(terminal, wire.TCSETS, original)
	}
}

func startWatchdog(terminal *os.File) *watchdog {
	self, _ := os.Executable()
	cmd := &exec.Cmd{Path: self, Args: []string{watchdogName}, Stdout: terminal}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // out of reach of job control
	input, err := cmd.StdinPipe()
	if err != nil || cmd.Start() != nil {
		return &watchdog{nil, io.Discard}
	}
	w := &watchdog{cmd, input}
	w.noteModes(terminal)
	return w
}

func (w *watchdog) noteModes(terminal *os.File) {
	if now, err := onDescriptor(terminal, getModes); err == nil {
		binary.Write(w.input, binary.LittleEndian, now)
	}
}

func (w *watchdog) stop() {
	if w.cmd != nil {
		w.cmd.Process.Kill()
		w.cmd.Wait()
	}
}
