//go:build linux

package syscalls

import "golang.org/x/sys/unix"

// table lists every call that has a handler. docs/syscalls.md is made from it.
var table = [...]Call{
	// Descriptors.
	unix.SYS_READ:   {"read", read, "drl", Full, ""},
	unix.SYS_WRITE:  {"write", write, "dwl", Full, ""},
	unix.SYS_READV:  {"readv", readv, "dxd", Full, ""},
	unix.SYS_WRITEV: {"writev", writev, "dxd", Full, ""},
	unix.SYS_CLOSE:  {"close", closeFD, "d", Full, ""},
	unix.SYS_FCNTL:  {"fcntl", fcntl, "ddx", Partial, ""},
	unix.SYS_FSTAT:  {"fstat", fstat, "dx", Full, ""},

	// The process.
	unix.SYS_EXIT_GROUP: {"exit_group", exitGroup, "d", Full, ""},
	unix.SYS_GETRANDOM:  {"getrandom", getrandom, "xlx", Full, ""},

	// Sockets.
}
