//go:build linux

package syscalls

import (
	"slices"
	"strings"
	"sync"

	"golang.org/x/sys/unix"
)

// Unsupported, if the kernel sets it as it starts, is told once of each call or
// option that the program asks for and Yolk lacks.
var Unsupported func(name string)

const maxReported = 16 // more would not fit a line

var reported struct {
	sync.Mutex
	names []string
}

// noteFailure tells Unsupported of a call's error, if Linux might not have given it.
func noteFailure(number uintptr, a *Args, errno unix.Errno) {
	if Unsupported == nil || !isRefusal(number, a, errno) {
		return
	}
	name := callName(number)
	if lookup(number).Support != Absent {
		var options []string
		for i, kind := range a.symbolic(name) {
			if kind != nil {
				options = append(options, kind.show(uint32(a.Word[i])))
			}
		}
		if options != nil {
			name += "(" + strings.Join(options, ", ") + ")"
		} else if errno == unix.EINVAL {
			return // There is no option to blame.
		}
	}
	reported.Lock()
	defer reported.Unlock()
	if len(reported.names) < maxReported && !slices.Contains(reported.names, name) {
		reported.names = append(reported.names, name)
		Unsupported(name)
	}
}

func isRefusal(number uintptr, a *Args, errno unix.Errno) bool {
	if number == unix.SYS_SOCKET && a.Int(2) == unix.IPPROTO_MPTCP {
		return false // Package net tries it for every listener, and does without.
	}
	switch errno {
	case unix.ENOSYS:
		return true
	case unix.ENOTTY: // For a known request it means that the file is of another kind.
		return number == unix.SYS_IOCTL && requestSize(uint(uint32(a.Int(1)))) == 0
	case unix.EINVAL, unix.EOPNOTSUPP, unix.ENOPROTOOPT, unix.EAFNOSUPPORT, unix.EPROTONOSUPPORT, unix.ESOCKTNOSUPPORT:
		return lookup(number).Support != Full
	}
	return false
}
