package qemu

import (
	"cmp"
	"encoding/binary"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/yolk-go/yolk/internal/wire"
	"golang.org/x/sys/unix"
)

// modes is Linux's struct termios, as its kernel has it. Each host supplies:
//
//	getModes(fd int) (modes, error)
//	setModes(fd int, request uint16, m modes) error
type modes struct {
	Input, Output, Control, Local uint32
	Discipline                    uint8
	Characters                    [19]uint8
}

// terminals carries out a guest's requests to the host's terminals, and undoes them.
type terminals struct {
	files  [wire.Streams]*os.File // nil for a stream that is not a terminal
	opened *os.File               // /dev/tty, if it is among files

	mu       sync.Mutex
	original [wire.Streams]modes // of each file, before the guest's first change
	watchdog *watchdog           // nil until then
	closed   bool
}

// terminalFiles returns the standard streams that the guest is to see as terminals.
func (c Config) terminalFiles() (files [wire.Streams]*os.File) {
	for id, stream := range []any{c.Stdin, c.Stdout, c.Stderr} {
		if f, ok := stream.(*os.File); ok && c.Terminal {
			if _, err := onDescriptor(f, getModes); err == nil {
				files[id] = f
			}
		}
	}
	return files
}

// terminalDescriptors returns the value of wire.OptionTerminal.
func (c Config) terminalDescriptors() (digits string) {
	for id, f := range c.terminalFiles() {
		if f != nil {
			digits += string(rune('0' + id))
		}
	}
	return digits
}

// terminalEnv returns the host's variables that describe its terminal, but for
// those that c sets.
func (c Config) terminalEnv() (env []string) {
	for _, key := range []string{"TERM", "COLORTERM"} {
		given := slices.ContainsFunc(c.Env, func(variable string) bool { return strings.HasPrefix(variable, key+"=") })
		if value := os.Getenv(key); value != "" && !given {
			env = append(env, key+"="+value)
		}
	}
	return env
}

// openTerminals makes the first stream that is a terminal the guest's /dev/tty.
// If that is not open both ways, as after </dev/tty, it is the host's /dev/tty.
func openTerminals(c Config) *terminals {
	t := &terminals{files: c.terminalFiles()}
	first := cmp.Or(t.files[:]...)
	if first == nil {
		return t
	}
	flags, _ := onDescriptor(first, func(fd int) (int, error) { return unix.FcntlInt(uintptr(fd), unix.F_GETFL, 0) })
	if flags&unix.O_ACCMODE != unix.O_RDWR {
		t.opened, _ = os.OpenFile("/dev/tty", os.O_RDWR, 0)
	}
	t.files[wire.TTYStream] = cmp.Or(t.opened, first)
	return t
}

// onDescriptor calls use with f's descriptor. Unlike f.Fd, it leaves O_NONBLOCK alone.
func onDescriptor[T any](f *os.File, use func(fd int) (T, error)) (result T, err error) {
	conn, err := f.SyscallConn()
	if err != nil {
		return result, err
	}
	controlErr := conn.Control(func(fd uintptr) {
		for err = unix.EINTR; err == unix.EINTR; {
			result, err = use(int(fd))
		}
	})
	return result, cmp.Or(controlErr, err)
}

// answer returns the payload of the IoctlResult for a request and its argument.
func (t *terminals) answer(id wire.Stream, request []byte) []byte {
	var result any
	err := error(unix.ENOTTY)
	if f := t.files[id]; f != nil && len(request) >= 2 {
		result, err = onDescriptor(f, func(fd int) (any, error) {
			return t.ioctl(fd, binary.LittleEndian.Uint16(request), request[2:])
		})
	}
	switch err {
	case nil:
		payload, _ := binary.Append([]byte{0}, binary.LittleEndian, result)
		return payload
	case unix.ENOTTY, unix.EINVAL: // these and EIO have Linux's numbers on every host
		return []byte{byte(err.(syscall.Errno))}
	}
	return []byte{byte(unix.EIO)}
}

func (t *terminals) ioctl(fd int, request uint16, arg []byte) (any, error) {
	switch request {
	case wire.TCGETS:
		return getModes(fd)
	case wire.TCSETS, wire.TCSETSW, wire.TCSETSF:
		var m modes
		if _, err := binary.Decode(arg, binary.LittleEndian, &m); err != nil {
			return nil, unix.EINVAL
		}
		return m, t.change(func() error { return setModes(fd, request, m) })
	case wire.TIOCGWINSZ:
		return unix.IoctlGetWinsize(fd, unix.TIOCGWINSZ)
	case wire.TIOCGPGRP:
		group, err := unix.IoctlGetInt(fd, unix.TIOCGPGRP)
		if group == syscall.Getpgrp() {
			return int32(1), err
		}
		return int32(0), err
	}
	return nil, unix.ENOTTY
}

// change calls set, having seen to it that the modes will be restored.
func (t *terminals) change(set func() error) (err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.closed {
		return unix.EIO
	}
	if t.watchdog == nil {
		for id, f := range t.files {
			if f != nil && err == nil {
				t.original[id], err = onDescriptor(f, getModes)
			}
		}
		if err != nil {
			return err
		}
		t.watchdog = startWatchdog(t.files[wire.TTYStream])
	}
	defer t.watchdog.noteModes(t.files[wire.TTYStream])
	return set()
}

// close restores the modes.
func (t *terminals) close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.closed = true
	if t.watchdog != nil {
		for id, f := range t.files {
			// Setting them would stop a process in the background, even to no effect.
			if now, err := onDescriptor(f, getModes); err == nil && now != t.original[id] {
				onDescriptor(f, func(fd int) (any, error) { return nil, setModes(fd, wire.TCSETS, t.original[id]) })
			}
		}
		t.watchdog.stop()
	}
	if t.opened != nil {
		t.opened.Close()
	}
}
