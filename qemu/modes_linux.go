package qemu

import "golang.org/x/sys/unix"

func getModes(fd int) (modes, error) {
	t, err := unix.IoctlGetTermios(fd, unix.TCGETS)
	if err != nil {
		return modes{}, err
	}
	return modes{t.Iflag, t.Oflag, t.Cflag, t.Lflag, t.Line, t.Cc}, nil
}

func setModes(fd int, request uint16, m modes) error {
	return unix.IoctlSetTermios(fd, uint(request),
		&unix.Termios{Iflag: m.Input, Oflag: m.Output, Cflag: m.Control, Lflag: m.Local, Line: m.Discipline, Cc: m.Characters})
}
