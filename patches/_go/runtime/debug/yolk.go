package debug

//yolk:replaces SetCrashOutput: A crashing runtime can make no system call, so the kernel prepares the file beforehand.

import (
	"os"
	"runtime/goos"
	"syscall"
)

// SetCrashOutput has the report of a crash copied to f. It fails for a file that
// the kernel cannot write without the scheduler, such as a socket.
func SetCrashOutput(f *os.File, opts CrashOptions) error {
	if f != nil {
		if _, _, errno := syscall.Syscall(syscall.SYS_FCNTL, f.Fd(), goos.PrepareCrash, 0); errno != 0 {
			return &os.PathError{Op: "set crash output to", Path: f.Name(), Err: errno}
		}
	}
	return stockSetCrashOutput(f, opts)
}
