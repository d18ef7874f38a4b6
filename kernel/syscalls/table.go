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
	unix.SYS_SOCKET:      {"socket", newSocket, "dxd", Partial, "AF_UNIX; with package net also AF_INET, AF_INET6, and AF_NETLINK for listing interfaces"},
	unix.SYS_SOCKETPAIR:  {"socketpair", socketpair, "dxdx", Full, ""},
	unix.SYS_BIND:        {"bind", bind, "dwd", Full, ""},
	unix.SYS_CONNECT:     {"connect", connect, "dwd", Full, ""},
	unix.SYS_LISTEN:      {"listen", listen, "dd", Full, ""},
	unix.SYS_ACCEPT:      {"accept", accept, "dxx", Full, ""},
	unix.SYS_ACCEPT4:     {"accept4", accept4, "dxxx", Full, ""},
	unix.SYS_SHUTDOWN:    {"shutdown", shutdown, "dd", Full, ""},
	unix.SYS_GETSOCKNAME: {"getsockname", getsockname, "dxx", Full, ""},
	unix.SYS_GETPEERNAME: {"getpeername", getpeername, "dxx", Full, ""},
	unix.SYS_GETSOCKOPT:  {"getsockopt", getsockopt, "dddxx", Partial, "the options in [network.md](network.md)"},
	unix.SYS_SETSOCKOPT:  {"setsockopt", setsockopt, "dddwd", Partial, "the options in [network.md](network.md)"},
	unix.SYS_SENDTO:      {"sendto", sendto, "dwlxxd", Partial, "no MSG_OOB or MSG_FASTOPEN, and no MSG_MORE on datagrams"},
	unix.SYS_SENDMSG:     {"sendmsg", sendmsg, "dxx", Partial, "as sendto"},
	unix.SYS_SENDMMSG:    {"sendmmsg", sendmmsg, "dxdx", Partial, "as sendto"},
	unix.SYS_RECVFROM:    {"recvfrom", recvfrom, "drlxxx", Partial, "no MSG_OOB, and the error queue is always empty"},
	unix.SYS_RECVMSG:     {"recvmsg", recvmsg, "dxx", Partial, "as recvfrom"},
	unix.SYS_RECVMMSG:    {"recvmmsg", recvmmsg, "dxdxx", Partial, "as recvfrom"},
}
