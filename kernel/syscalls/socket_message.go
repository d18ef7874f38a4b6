//go:build linux

package syscalls

import (
	"time"

	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/net/socket"
	"golang.org/x/sys/unix"
)

const (
	maxControl = 128 << 10 // bytes of control messages: optmem_max
	maxRights  = 253       // descriptors in a message: SCM_MAX_FD
)

var scmRights = socket.Option{Level: unix.SOL_SOCKET, Name: unix.SCM_RIGHTS}

// send sends a message. In blocking mode a stream takes all of p.
func (s openSocket) send(p []byte, m *socket.Message, flags int) (done int, err error) {
	if flags&(unix.MSG_OOB|unix.MSG_FASTOPEN) != 0 ||
		flags&unix.MSG_MORE != 0 && s.Kind().Type != unix.SOCK_STREAM { // where it is more than a hint
		return 0, unix.EOPNOTSUPP
	}
	err = s.await(file.Writable, flags, func() error {
		for {
			n, err := s.Send(p[done:], *m)
			if err != nil {
				return err
			}
			m.Rights = nil
			if done += n; done == len(p) {
				return nil
			}
		}
	})
	if done > 0 {
		err = nil
	}
	return done, err
}

// receive receives a message, and returns a datagram's whole length.
func (s openSocket) receive(p []byte, m *socket.Message, flags int) (done int, err error) {
	switch {
	case flags&unix.MSG_OOB != 0:
		return 0, unix.EINVAL // urgent data stays in the stream
	case flags&unix.MSG_ERRQUEUE != 0:
		return 0, unix.EAGAIN // no option that would fill the queue can be set
	}
	peek := flags&unix.MSG_PEEK != 0
	all := flags&unix.MSG_WAITALL != 0 && !peek && s.Kind().Type == unix.SOCK_STREAM
	err = s.await(file.Readable, flags, func() error {
		for {
			n, got, err := s.Receive(p[done:], peek)
			if err != nil {
				return err
			}
			*m = got
			if done += n; !all || n == 0 || done == len(p) || m.Rights != nil {
				return nil
			}
		}
	})
	if done > 0 {
		err = nil
	}
	return done, err
}

func sendto(a *Args) (int, error) {
	s, err := socketArg(a)
	if err != nil {
		return 0, err
	}
	var m socket.Message
	if !a.Null(4) && a.Int(5) != 0 {
		if m.Address, err = addressArg(a, 4); err != nil {
			return 0, err
		}
	}
	return Drain(a.Bytes(1), func(p []byte) (int, error) { return s.send(p, &m, a.Int(3)) })
}

func recvfrom(a *Args) (int, error) {
	s, err := socketArg(a)
	if err != nil {
		return 0, err
	}
	var m socket.Message
	n, err := Fill(a.Bytes(1), func(p []byte) (int, error) { return s.receive(p, &m, a.Int(3)) })
	socket.Release(m.Rights)
	if err == nil && !a.Null(4) {
		err = putAddress(Pointer[byte](a, 4), Pointer[uint32](a, 5), m.Address)
	}
	if a.Int(3)&unix.MSG_TRUNC == 0 {
		n = min(n, a.Long(2))
	}
	return n, err
}

func sendmsg(a *Args) (int, error) {
	s, err := socketArg(a)
	if err != nil {
		return 0, err
	}
	return s.sendHeader(Pointer[unix.Msghdr](a, 1), a.Int(2))
}

func (s openSocket) sendHeader(h *unix.Msghdr, flags int) (n int, err error) {
	if h.Iovlen > maxVector {
		return 0, unix.EMSGSIZE
	}
	var m socket.Message
	defer func() { socket.Release(m.Rights) }()
	if h.Name != nil && h.Namelen != 0 {
		if m.Address, err = socket.ParseAddress(View(h.Name, int(h.Namelen))); err != nil {
			return 0, err
		}
	}
	if h.Controllen > maxControl {
		return 0, unix.ENOBUFS
	}
	if err := takeControl(&m, View(h.Control, int(h.Controllen))); err != nil {
		return 0, err
	}
	return DrainVector(View(h.Iov, int(h.Iovlen)), func(p []byte) (int, error) { return s.send(p, &m, flags) })
}

// takeControl adds the control messages in b to m, with descriptors as Rights.
func takeControl(m *socket.Message, b []byte) error {
	all, err := socket.ParseControl(b)
	for _, c := range all {
		if c.Option != scmRights {
			m.Control = append(m.Control, c)
			continue
		}
		if len(m.Rights)+len(c.Data)/4 > maxRights {
			return unix.EINVAL
		}
		for b := c.Data; len(b) >= 4; b = b[4:] {
			fd, _ := socket.Int(b)
			h, err := file.Get(fd)
			if err != nil || !h.Hold() {
				return unix.EBADF
			}
			m.Rights = append(m.Rights, h)
		}
	}
	return err
}

func recvmsg(a *Args) (int, error) {
	s, err := socketArg(a)
	if err != nil {
		return 0, err
	}
	return s.receiveHeader(Pointer[unix.Msghdr](a, 1), a.Int(2))
}

func (s openSocket) receiveHeader(h *unix.Msghdr, flags int) (int, error) {
	if h.Iovlen > maxVector {
		return 0, unix.EMSGSIZE
	}
	control := View(h.Control, int(min(h.Controllen, maxControl)))
	var m socket.Message
	room := 0
	n, err := FillVector(View(h.Iov, int(h.Iovlen)), func(p []byte) (int, error) {
		room = len(p)
		return s.receive(p, &m, flags)
	})
	if err != nil {
		return 0, err
	}
	h.Flags = int32(flags & unix.MSG_CMSG_CLOEXEC)
	used, whole := putControl(control, m, flags&unix.MSG_CMSG_CLOEXEC != 0)
	if h.Controllen = uint64(used); !whole {
		h.Flags |= unix.MSG_CTRUNC
	}
	if n > room {
		if h.Flags |= unix.MSG_TRUNC; flags&unix.MSG_TRUNC == 0 {
			n = room
		}
	}
	if h.Name != nil {
		err = putAddress(h.Name, &h.Namelen, m.Address)
	}
	return n, err
}

// putControl encodes m's control messages, and gives descriptors to as many of
// its Rights as there is room to name.
func putControl(b []byte, m socket.Message, closeOnExec bool) (used int, whole bool) {
	whole = true
	for _, c := range m.Control {
		n, fits := c.Put(b[used:])
		used, whole = used+n, whole && fits
	}
	var fds []int
	for _, h := range m.Rights {
		if used+unix.SizeofCmsghdr+4*(len(fds)+1) > len(b) {
			h.Release()
		} else if fd, err := file.Install(h, 0, closeOnExec); err == nil {
			fds = append(fds, fd)
		}
	}
	if len(fds) > 0 {
		n, _ := socket.Control{Option: scmRights, Data: socket.Ints(fds...)}.Put(b[used:])
		used += n
	}
	return used, whole && len(fds) == len(m.Rights)
}

// An mmsghdr is one message of a batch.
type mmsghdr struct {
	header unix.Msghdr
	length uint32
}

func batchArg(a *Args) []mmsghdr {
	return Slice[mmsghdr](a, 1, int(min(uint32(a.Word[2]), maxVector)))
}

func sendmmsg(a *Args) (int, error) {
	s, err := socketArg(a)
	if err != nil {
		return 0, err
	}
	batch := batchArg(a)
	for i := range batch {
		n, err := s.sendHeader(&batch[i].header, a.Int(3))
		if err != nil {
			return batchResult(i, err)
		}
		batch[i].length = uint32(n)
	}
	return len(batch), nil
}

func recvmmsg(a *Args) (int, error) {
	s, err := socketArg(a)
	if err != nil {
		return 0, err
	}
	var deadline time.Time
	if !a.Null(4) {
		deadline = time.Now().Add(time.Duration(Pointer[unix.Timespec](a, 4).Nano()))
	}
	batch, flags := batchArg(a), a.Int(3)
	for i := range batch {
		n, err := s.receiveHeader(&batch[i].header, flags)
		if err != nil {
			return batchResult(i, err)
		}
		batch[i].length = uint32(n)
		if flags&unix.MSG_WAITFORONE != 0 {
			flags |= unix.MSG_DONTWAIT
		}
		// As on Linux, the timeout is looked at only between messages.
		if !deadline.IsZero() && time.Now().After(deadline) {
			return i + 1, nil
		}
	}
	return len(batch), nil
}

// batchResult reports an error only if no message went before it.
func batchResult(done int, err error) (int, error) {
	if done > 0 {
		return done, nil
	}
	return 0, err
}
