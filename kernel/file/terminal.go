//go:build linux

package file

import "golang.org/x/sys/unix"

// OpenTerminal opens the controlling terminal, /dev/tty. The console replaces it
// as it starts, if the program has one.
var OpenTerminal = func() (File, error) { return nil, unix.ENXIO }

// An OnDemand is a Pollable that fetches input from the host as soon as Read or
// Ready finds none. Merely opening one must not call Ready, or it would take
// what the user types for the next command.
type OnDemand interface {
	Pollable
	ReadsOnDemand()
}
