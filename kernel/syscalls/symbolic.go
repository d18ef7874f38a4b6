//go:build linux

package syscalls

import (
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// constants names the values of one kind of argument.
type constants struct {
	prefix string // of every name
	// The bits of mask hold one of the values, and the other bits hold flags. A
	// flag of several bits comes before any that it includes.
	mask          uint32
	values, flags []constant
}

type constant struct {
	value uint32
	name  string
}

const allBits = ^uint32(0)

// show returns names joined by |, and a number for any bits that have no name.
func (c *constants) show(word uint32) string {
	var names []string
	for _, v := range c.values {
		if word&c.mask == v.value {
			names, word = append(names, c.prefix+v.name), word&^c.mask
			break
		}
	}
	for _, f := range c.flags {
		if word&f.value == f.value {
			names, word = append(names, c.prefix+f.name), word&^f.value
		}
	}
	switch {
	case word != 0:
		names = append(names, "0x"+strconv.FormatUint(uint64(word), 16))
	case names == nil:
		return "0"
	}
	return strings.Join(names, "|")
}

// pipeFlags are those of open, without an access mode.
var pipeFlags = constants{prefix: "O_", flags: []constant{{unix.O_NONBLOCK, "NONBLOCK"}, {unix.O_DIRECT, "DIRECT"}, {unix.O_CLOEXEC, "CLOEXEC"}}}

// symbolic gives the names for each argument of a call, or nil where it is not a
// constant. It goes by the call's name, as the architectures differ in numbers.
func (a *Args) symbolic(call string) (kinds [len(Args{}.Word)]*constants) {
	switch call {
	case "open":
		kinds[1] = &openFlags
	case "openat":
		kinds[2] = &openFlags
	case "inotify_init1", "epoll_create1":
		kinds[0] = &pipeFlags
	case "pipe2":
		kinds[1] = &pipeFlags
	case "dup3":
		kinds[2] = &pipeFlags
	case "unlinkat", "statx":
		kinds[2] = &atFlags
	case "newfstatat", "fchmodat2", "utimensat":
		kinds[3] = &atFlags
	case "linkat", "fchownat":
		kinds[4] = &atFlags
	case "faccessat2":
		kinds[3] = &accessFlags
	case "renameat2":
		kinds[4] = &renameFlags
	case "fallocate":
		kinds[1] = &fallocateFlags
	case "fadvise64":
		kinds[3] = &fileAdvice
	case "memfd_create":
		kinds[1] = &memfdFlags
	case "eventfd2":
		kinds[1] = &eventfdFlags
	case "flock":
		kinds[1] = &lockFlags
	case "inotify_add_watch":
		kinds[2] = &watchFlags
	case "lseek":
		kinds[2] = &seekOrigins
	case "fcntl":
		if kinds[1] = &fileCommands; a.Int(1) == unix.F_SETFL {
			kinds[2] = &openFlags
		}
	case "ioctl":
		kinds[1] = &ioctlRequests
	case "epoll_ctl":
		kinds[1] = &epollOperations
	case "mmap":
		kinds[2], kinds[3] = &protections, &mapFlags
	case "mprotect":
		kinds[2] = &protections
	case "mremap":
		kinds[3] = &remapFlags
	case "msync":
		kinds[2] = &syncFlags
	case "madvise":
		kinds[2] = &memoryAdvice
	case "clock_gettime", "clock_getres", "clock_nanosleep", "clock_settime", "timerfd_create":
		kinds[0] = &clockNames
	case "getrlimit", "setrlimit":
		kinds[0] = &limitNames
	case "prlimit64":
		kinds[1] = &limitNames
	case "prctl":
		kinds[0] = &processOptions
	case "getrandom":
		kinds[2] = &randomFlags
	case "socket", "socketpair":
		if kinds[0], kinds[1] = &families, &socketTypes; a.Int(0) == unix.AF_INET || a.Int(0) == unix.AF_INET6 {
			kinds[2] = &protocols
		}
	case "accept4":
		kinds[3] = &socketTypes
	case "shutdown":
		kinds[1] = &shutdownSides
	case "sendmsg", "recvmsg":
		kinds[2] = &messageFlags
	case "sendto", "recvfrom", "sendmmsg", "recvmmsg":
		kinds[3] = &messageFlags
	case "getsockopt", "setsockopt":
		kinds[1], kinds[2] = &optionLevels, &unnamed
		if level := uint(a.Int(1)); level < uint(len(optionsByLevel)) && optionsByLevel[level] != nil {
			kinds[2] = optionsByLevel[level]
		}
	}
	return kinds
}

var unnamed constants
