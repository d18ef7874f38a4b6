//go:build linux

package console

import (
	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/file"
	"golang.org/x/sys/unix"
)

// A terminal is /dev/tty, or a standard stream that is a terminal on the host.
// Each can be both read and written: programs read the answer to an escape
// sequence from standard output, and a password from standard error.
type terminal struct {
	stream
	session *session
	id      wire.Stream
}

func (t *terminal) output() *hostOutput {
	if t.id == wire.StdinStream {
		return &t.session.outputs[wire.TTYStream]
	}
	return &t.session.outputs[t.id]
}

func (t *terminal) Read(p []byte) (int, error)  { return t.session.ttyIn.Read(p) }
func (t *terminal) Write(p []byte) (int, error) { return t.output().Write(p) }
func (t *terminal) Ready() file.Events          { return t.session.ttyIn.Ready() | t.output().Ready() }

// ReadsOnDemand makes a terminal a [file.OnDemand].
func (*terminal) ReadsOnDemand() {}

// Control passes an ioctl to the host's terminal, and waits for the result.
func (t *terminal) Control(request uint, arg []byte) error {
	const requestLimit = 1 << 16
	if request >= requestLimit {
		return unix.ENOTTY
	}
	result := t.session.ask(wire.Ioctl, append([]byte{byte(t.id), byte(request), byte(request >> 8)}, arg...))
	if result == nil {
		return unix.EIO
	}
	if result[0] != 0 {
		return unix.Errno(result[0])
	}
	if request == wire.TCSETSF {
		t.session.ttyIn.discard()
	}
	copy(arg, result[1:])
	return nil
}
