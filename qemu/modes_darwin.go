package qemu

import (
	"github.com/yolk-go/yolk/internal/wire"
	"golang.org/x/sys/unix"
)

// The flags that both systems have, by their values in Linux's
// asm-generic/termbits.h. The line's speed and framing stay as the host has them.
var (
	inputFlags = flagMap{
		0x1: unix.IGNBRK, 0x2: unix.BRKINT, 0x4: unix.IGNPAR, 0x8: unix.PARMRK, 0x10: unix.INPCK,
		0x20: unix.ISTRIP, 0x40: unix.INLCR, 0x80: unix.IGNCR, 0x100: unix.ICRNL, 0x400: unix.IXON,
		0x800: unix.IXANY, 0x1000: unix.IXOFF, 0x2000: unix.IMAXBEL, 0x4000: unix.IUTF8,
	}
	outputFlags = flagMap{0x1: unix.OPOST, 0x4: unix.ONLCR, 0x8: unix.OCRNL, 0x10: unix.ONOCR, 0x20: unix.ONLRET}
	localFlags  = flagMap{
		0x1: unix.ISIG, 0x2: unix.ICANON, 0x8: unix.ECHO, 0x10: unix.ECHOE, 0x20: unix.ECHOK,
		0x40: unix.ECHONL, 0x80: unix.NOFLSH, 0x100: unix.TOSTOP, 0x200: unix.ECHOCTL,
		0x400: unix.ECHOPRT, 0x800: unix.ECHOKE, 0x8000: unix.IEXTEN,
	}
)

// characters gives the host's index for each of Linux's.
var characters = map[int]int{
	0: unix.VINTR, 1: unix.VQUIT, 2: unix.VERASE, 3: unix.VKILL, 4: unix.VEOF, 5: unix.VTIME,
	6: unix.VMIN, 8: unix.VSTART, 9: unix.VSTOP, 10: unix.VSUSP, 11: unix.VEOL, 12: unix.VREPRINT,
	13: unix.VDISCARD, 14: unix.VWERASE, 15: unix.VLNEXT, 16: unix.VEOL2,
}

const (
	linuxControl = 0xbf // B38400, CS8 and CREAD
	disabled     = 0xff // _POSIX_VDISABLE, which is 0 on Linux
)

type flagMap map[uint32]uint64

func (f flagMap) toLinux(host uint64) (linux uint32) {
	for linuxBit, hostBit := range f {
		if host&hostBit != 0 {
			linux |= linuxBit
		}
	}
	return linux
}

func (f flagMap) update(host *uint64, linux uint32) {
	for linuxBit, hostBit := range f {
		if *host &^= hostBit; linux&linuxBit != 0 {
			*host |= hostBit
		}
	}
}

func getModes(fd int) (modes, error) {
	t, err := unix.IoctlGetTermios(fd, unix.TIOCGETA)
	if err != nil {
		return modes{}, err
	}
	m := modes{Input: inputFlags.toLinux(t.Iflag), Output: outputFlags.toLinux(t.Oflag), Control: linuxControl, Local: localFlags.toLinux(t.Lflag)}
	for linux, host := range characters {
		if t.Cc[host] != disabled || isCount(host) {
			m.Characters[linux] = t.Cc[host]
		}
	}
	return m, nil
}

func setModes(fd int, request uint16, m modes) error {
	t, err := unix.IoctlGetTermios(fd, unix.TIOCGETA)
	if err != nil {
		return err
	}
	inputFlags.update(&t.Iflag, m.Input)
	outputFlags.update(&t.Oflag, m.Output)
	localFlags.update(&t.Lflag, m.Local)
	for linux, host := range characters {
		if t.Cc[host] = m.Characters[linux]; t.Cc[host] == 0 && !isCount(host) {
			t.Cc[host] = disabled
		}
	}
	requests := map[uint16]uint{wire.TCSETS: unix.TIOCSETA, wire.TCSETSW: unix.TIOCSETAW, wire.TCSETSF: unix.TIOCSETAF}
	return unix.IoctlSetTermios(fd, requests[request], t)
}

func isCount(index int) bool { return index == unix.VMIN || index == unix.VTIME }
