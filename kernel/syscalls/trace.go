//go:build linux

package syscalls

import (
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Trace, if the kernel sets it as it starts, gets a line for each call that
// returns, in the manner of strace.
var Trace func(line []byte)

const tracedBytes = 32 // of a buffer

func callName(number uintptr) string {
	if name := lookup(number).Name; name != "" {
		return name
	}
	return "syscall_" + strconv.Itoa(int(number))
}

func invokeTraced(number uintptr, a *Args) (int, error) {
	call := *lookup(number)
	if call.Name == "" {
		call.Name, call.format = callName(number), "xxx"
	}
	before := *a // A handler may rearrange its arguments.
	n, err := invoke(number, a)

	var shown []string
	kinds := before.symbolic(call.Name)
	for i, format := range []byte(call.format) {
		switch {
		case kinds[i] != nil:
			shown = append(shown, kinds[i].show(uint32(before.Word[i])))
		case format == 'r' && err == nil:
			shown = append(shown, before.showMemory(i, format, min(n, before.Long(i+1))))
		case format == 'w' || format == 's':
			shown = append(shown, before.showMemory(i, format, before.Long(min(i+1, len(a.Word)-1))))
		default:
			shown = append(shown, before.showNumber(i, format))
		}
	}
	result := strconv.Itoa(n)
	if err != nil {
		result = "-1 " + unix.ErrnoName(errnoOf(err)) + " (" + err.Error() + ")"
	} else if number == unix.SYS_MMAP {
		result = "0x" + strconv.FormatUint(uint64(n), 16)
	}
	Trace([]byte(call.Name + "(" + strings.Join(shown, ", ") + ") = " + result + "\n"))
	return n, err
}

func (a *Args) showNumber(i int, format byte) string {
	switch {
	case format == 'a' && a.Int(i) == unix.AT_FDCWD:
		return "AT_FDCWD"
	case format == 'a' || format == 'd':
		return strconv.Itoa(a.Int(i))
	case format == 'l' || a.Word[i] == 0:
		return strconv.Itoa(a.Long(i))
	case format == 'o':
		return "0" + strconv.FormatUint(uint64(a.Word[i]), 8)
	}
	return "0x" + strconv.FormatUint(uint64(a.Word[i]), 16)
}

// showMemory shows a string or n bytes, or the address if that is bad.
func (a *Args) showMemory(i int, format byte, n int) (shown string) {
	defer func() {
		if cause := recover(); cause != nil && faultError(cause) != nil {
			shown = a.showNumber(i, 'x')
		}
	}()
	if format == 's' {
		return strconv.Quote(a.String(i))
	}
	shown = strconv.Quote(string(Slice[byte](a, i, min(n, tracedBytes))))
	if n > tracedBytes {
		shown += "..."
	}
	return shown
}
