package qemu

import (
	"fmt"
	"os/exec"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

const hardwareAccelerator = "kvm"

// checkHardware returns the reason why the accelerator cannot be used, if any.
func checkHardware() error {
	const device = "/dev/kvm"
	if err := unix.Access(device, unix.R_OK|unix.W_OK); err != nil {
		return fmt.Errorf("%s: %w", device, err)
	}
	return nil
}

// startTethered starts a process that cannot outlive this one, and that the
// terminal's signals do not reach. The channel gives the result of cmd.Wait.
func startTethered(cmd *exec.Cmd) (<-chan error, error) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	started, ended := make(chan error), make(chan error, 1)
	go func() {
		// Linux sends Pdeathsig when the thread that forked ends, so hold on to it.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		started <- err
		if err == nil {
			ended <- cmd.Wait()
		}
	}()
	return ended, <-started
}
