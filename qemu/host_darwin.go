package qemu

import (
	"errors"
	"fmt"
	"os/exec"
	"syscall"
)

const hardwareAccelerator = "hvf"

// checkHardware returns the reason why the accelerator cannot be used, if any.
func checkHardware() error {
	if supported, _ := syscall.SysctlUint32("kern.hv_support"); supported != 1 {
		return errors.New("this Mac does not support it")
	}
	return nil
}

func isMultiqueue(string) bool { return false }

// startTethered starts a process that cannot outlive this one, and that the
// terminal's signals do not reach. The channel gives the result of cmd.Wait.
func startTethered(cmd *exec.Cmd) (<-chan error, error) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	// macOS has no parent-death signal, so a shell waits for our end of a pipe
	// to close.
	watcher := exec.Command("/bin/sh", "-c", fmt.Sprint("read line; kill -KILL ", cmd.Process.Pid))
	watcher.SysProcAttr = cmd.SysProcAttr
	_, err := watcher.StdinPipe()
	if err == nil {
		err = watcher.Start()
	}
	if err != nil {
		cmd.Process.Kill()
		cmd.Wait()
		return nil, err
	}
	ended := make(chan error, 1)
	go func() {
		err := cmd.Wait()
		watcher.Process.Kill()
		watcher.Wait()
		ended <- err
	}()
	return ended, nil
}
