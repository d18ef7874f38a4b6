//go:build linux

package file

import "golang.org/x/sys/unix"

// OpenTerminal opens the controlling terminal, /dev/tty. The console replaces it
// as it starts, if the program has one.
var OpenTerminal = func() (File, error) { return nil, unix.ENXIO }
