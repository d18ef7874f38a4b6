//go:build linux && !yolk

package syscalls

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// In a host test, Linux stands in for the machine.

// onStack cannot tell, and so says what is safe.
func onStack(unsafe.Pointer) bool { return true }
func exit(status int)             { unix.Exit(status) }
