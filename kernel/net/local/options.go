//go:build linux

package local

import (
	"github.com/yolk-go/yolk/kernel/net/socket"
	"golang.org/x/sys/unix"
)

// Linux's limits on SO_SNDBUF, in bytes.
const (
	minBuffer     = 4608
	defaultBuffer = 208 << 10
	maxBuffer     = 2 * defaultBuffer
)

type options struct {
	sendBuffer      int
	passCredentials bool

	// As on Linux, these are remembered and mean nothing to this family.
	receiveBuffer int
	flags         uint32 // a bit for each option's number
}

func isFlag(name int) bool {
	return name == unix.SO_REUSEADDR || name == unix.SO_BROADCAST || name == unix.SO_KEEPALIVE
}

func (e *endpoint) Option(o socket.Option) ([]byte, error) {
	if o.Level != unix.SOL_SOCKET {
		return nil, unix.EOPNOTSUPP
	}
	mu.Lock()
	defer mu.Unlock()
	switch o.Name {
	case unix.SO_ERROR:
		return socket.Ints(socket.Errno(e.takeError())), nil
	case unix.SO_ACCEPTCONN:
		return socket.Ints(socket.Bool(e.listening)), nil
	case unix.SO_SNDBUF:
		return socket.Ints(e.sendBuffer), nil
	case unix.SO_RCVBUF:
		return socket.Ints(e.receiveBuffer), nil
	case unix.SO_PASSCRED:
		return socket.Ints(socket.Bool(e.passCredentials)), nil
	case unix.SO_PEERCRED:
		if e.peer == nil {
			return socket.Ints(0, -1, -1), nil
		}
		return credentials.Data, nil
	}
	if isFlag(o.Name) {
		return socket.Ints(int(e.flags >> o.Name & 1)), nil
	}
	return e.Base.Option(o)
}

func (e *endpoint) SetOption(o socket.Option, value []byte) error {
	if o.Level != unix.SOL_SOCKET {
		return unix.EOPNOTSUPP
	}
	v, err := socket.Int(value)
	if err != nil {
		return err
	}
	size := max(minBuffer, min(2*int(uint32(v)), maxBuffer))
	mu.Lock()
	defer mu.Unlock()
	switch {
	case o.Name == unix.SO_SNDBUF:
		e.sendBuffer = size
		e.Queue().Notify(e.ready())
	case o.Name == unix.SO_RCVBUF:
		e.receiveBuffer = size
	case o.Name == unix.SO_PASSCRED:
		e.passCredentials = v != 0
	case isFlag(o.Name):
		e.flags = e.flags&^(1<<o.Name) | uint32(socket.Bool(v != 0))<<o.Name
	default:
		return e.Base.SetOption(o, value)
	}
	return nil
}
