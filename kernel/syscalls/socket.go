//go:build linux

package syscalls

import (
	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/net/local"
	"github.com/yolk-go/yolk/kernel/net/socket"
	"golang.org/x/sys/unix"
)

// The flags of socket and accept4, whose values are those of open.
const socketFlags = unix.SOCK_NONBLOCK | unix.SOCK_CLOEXEC

// An openSocket is the descriptor argument of a socket call.
type openSocket struct {
	socket.Socket
	handle *file.Handle
}

func socketArg(a *Args) (openSocket, error) {
	h, err := a.Handle(0)
	if err != nil {
		return openSocket{}, err
	}
	s, ok := h.File.(socket.Socket)
	if !ok {
		return openSocket{}, unix.ENOTSOCK
	}
	return openSocket{s, h}, nil
}

// await calls try once, or until it is done if the call is a blocking one.
func (s openSocket) await(events file.Events, flags int, try func() error) error {
	if flags&unix.MSG_DONTWAIT != 0 || !s.handle.Blocking() {
		return try()
	}
	return s.handle.Await(events, s.Timeout(events), try)
}

func kindArgs(a *Args) (k socket.Kind, flags int, err error) {
	const typeMask = 0xf
	flags = a.Int(1) &^ typeMask
	if flags&^socketFlags != 0 || a.Int(1)&typeMask > unix.SOCK_PACKET {
		return k, 0, unix.EINVAL
	}
	return socket.Kind{Family: a.Int(0), Type: a.Int(1) & typeMask, Protocol: a.Int(2)}, flags | unix.O_RDWR, nil
}

// addressArg decodes the address that arguments i and i+1 give.
func addressArg(a *Args, i int) (socket.Address, error) {
	if uint(a.Int(i+1)) > socket.MaxAddress {
		return socket.Address{}, unix.EINVAL
	}
	return socket.ParseAddress(Slice[byte](a, i, a.Int(i+1)))
}

// putAddress stores as much of an address as fits in *size bytes at p, and
// then its whole size.
func putAddress(p *byte, size *uint32, addr socket.Address) error {
	if int32(*size) < 0 {
		return unix.EINVAL
	}
	b := addr.Append(make([]byte, 0, socket.MaxAddress))
	copy(View(p, min(int(*size), len(b))), b)
	*size = uint32(len(b))
	return nil
}

func newSocket(a *Args) (int, error) {
	kind, flags, err := kindArgs(a)
	if err != nil {
		return 0, err
	}
	s, err := socket.Open(kind)
	if err != nil {
		return 0, err
	}
	return file.Open(s, flags)
}

func socketpair(a *Args) (int, error) {
	kind, flags, err := kindArgs(a)
	if err != nil {
		return 0, err
	}
	fds := Pointer[[2]int32](a, 3)
	one, other, err := local.Pair(kind)
	if err != nil {
		return 0, err
	}
	first, err := file.Open(one, flags)
	if err != nil {
		return 0, err
	}
	second, err := file.Open(other, flags)
	if err != nil {
		file.Close(first)
		return 0, err
	}
	*fds = [2]int32{int32(first), int32(second)}
	return 0, nil
}

func bind(a *Args) (int, error) {
	s, err := socketArg(a)
	if err != nil {
		return 0, err
	}
	addr, err := addressArg(a, 1)
	if err != nil {
		return 0, err
	}
	return 0, s.Bind(addr)
}

func connect(a *Args) (int, error) {
	s, err := socketArg(a)
	if err != nil {
		return 0, err
	}
	addr, err := addressArg(a, 1)
	if err != nil {
		return 0, err
	}
	var last error // what the call returns if it may not wait any longer
	s.await(file.Writable, 0, func() error {
		if err := s.Connect(addr); err != unix.EALREADY || last == nil {
			last = err
		}
		if last == unix.EINPROGRESS || last == unix.EALREADY {
			return unix.EAGAIN
		}
		return last
	})
	return 0, last
}

func listen(a *Args) (int, error) {
	s, err := socketArg(a)
	if err != nil {
		return 0, err
	}
	return 0, s.Listen(int(min(uint(a.Int(1)), socket.MaxBacklog)))
}

func accept(a *Args) (int, error)  { return acceptWith(a, 0) }
func accept4(a *Args) (int, error) { return acceptWith(a, a.Int(3)) }

func acceptWith(a *Args, flags int) (int, error) {
	s, err := socketArg(a)
	if err != nil {
		return 0, err
	}
	if flags&^socketFlags != 0 {
		return 0, unix.EINVAL
	}
	var conn socket.Socket
	var peer socket.Address
	err = s.await(file.Readable, 0, func() (err error) {
		if file.Full() { // and the connection stays queued
			return unix.EMFILE
		}
		conn, peer, err = s.Accept()
		return err
	})
	if err != nil {
		return 0, err
	}
	fd, err := file.Open(conn, flags|unix.O_RDWR)
	if err != nil || a.Null(1) {
		return fd, err
	}
	if err := putAddress(Pointer[byte](a, 1), Pointer[uint32](a, 2), peer); err != nil {
		file.Close(fd)
		return 0, err
	}
	return fd, nil
}

func shutdown(a *Args) (int, error) {
	s, err := socketArg(a)
	if err != nil {
		return 0, err
	}
	how := a.Int(1)
	if how < unix.SHUT_RD || how > unix.SHUT_RDWR {
		return 0, unix.EINVAL
	}
	return 0, s.Shutdown(how != unix.SHUT_WR, how != unix.SHUT_RD)
}

func getsockname(a *Args) (int, error) { return socketName(a, socket.Socket.LocalAddress) }
func getpeername(a *Args) (int, error) { return socketName(a, socket.Socket.RemoteAddress) }

func socketName(a *Args, name func(socket.Socket) (socket.Address, error)) (int, error) {
	s, err := socketArg(a)
	if err != nil {
		return 0, err
	}
	addr, err := name(s.Socket)
	if err != nil {
		return 0, err
	}
	return 0, putAddress(Pointer[byte](a, 1), Pointer[uint32](a, 2), addr)
}

func getsockopt(a *Args) (int, error) {
	s, err := socketArg(a)
	if err != nil {
		return 0, err
	}
	size := Pointer[int32](a, 4)
	if *size < 0 {
		return 0, unix.EINVAL
	}
	value, err := s.Option(socket.Option{Level: a.Int(1), Name: a.Int(2)})
	if err != nil {
		return 0, err
	}
	*size = int32(copy(Slice[byte](a, 3, min(int(*size), len(value))), value))
	return 0, nil
}

func setsockopt(a *Args) (int, error) {
	const maxValue = 256 // bytes; no option reads more
	s, err := socketArg(a)
	if err != nil {
		return 0, err
	}
	if a.Int(4) < 0 {
		return 0, unix.EINVAL
	}
	value := append([]byte(nil), Slice[byte](a, 3, min(a.Int(4), maxValue))...)
	return 0, s.SetOption(socket.Option{Level: a.Int(1), Name: a.Int(2)}, value)
}
