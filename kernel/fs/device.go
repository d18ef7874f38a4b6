//go:build linux

package fs

import (
	"github.com/yolk-go/yolk/kernel/file"
	"golang.org/x/sys/unix"
)

// Random fills p with secret random bytes, or says why it cannot. It is behind
// /dev/urandom.
var Random = func(p []byte) error { return unix.EIO }

// Device numbers, from Linux's admin-guide/devices.txt.
const (
	memoryMajor = 1

	devNull    = 3
	devZero    = 5
	devFull    = 7
	devRandom  = 8
	devURandom = 9

	terminalMajor = 5 // its minor 0 is /dev/tty
)

func openSpecial(s Special, at place, flags int) (file.File, error) {
	switch s.Kind() {
	case unix.S_IFCHR:
		st, err := s.Stat()
		if err != nil {
			return nil, err
		}
		return openDevice(origin{s, at}, st.Rdev)
	case unix.S_IFIFO:
		end, err := s.Pipe().Open(flags)
		return &fifo{end, origin{s, at}}, err
	}
	return nil, unix.ENXIO
}

// A fifo is the end of a pipe that has a name.
type fifo struct {
	*file.PipeEnd
	origin
}

func (f *fifo) Stat() (unix.Stat_t, error) { return f.origin.Stat() }

// A DeviceFile is /dev/null or one of its friends, open.
type DeviceFile struct {
	origin
	minor uint32
}

func openDevice(o origin, device uint64) (file.File, error) {
	if device == unix.Mkdev(terminalMajor, 0) {
		return file.OpenTerminal()
	}
	if unix.Major(device) == memoryMajor {
		switch minor := unix.Minor(device); minor {
		case devNull, devZero, devFull, devRandom, devURandom:
			return &DeviceFile{o, minor}, nil
		}
	}
	return nil, unix.ENXIO
}

// IsZero reports whether this is /dev/zero, which can be mapped.
func (d *DeviceFile) IsZero() bool { return d.minor == devZero }

func (d *DeviceFile) Read(p []byte) (int, error) {
	switch d.minor {
	case devNull:
		return 0, nil
	case devZero, devFull:
		clear(p)
	default:
		if err := Random(p); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}

func (d *DeviceFile) Write(p []byte) (int, error) {
	if d.minor == devFull {
		return 0, unix.ENOSPC
	}
	return len(p), nil
}

// These devices have no position, but accept one.

func (d *DeviceFile) ReadAt(p []byte, _ int64) (int, error)  { return d.Read(p) }
func (d *DeviceFile) WriteAt(p []byte, _ int64) (int, error) { return d.Write(p) }
func (d *DeviceFile) Seek(int64, int) (int64, error)         { return 0, nil }
func (d *DeviceFile) Close() error                           { return nil }
