//go:build linux

package net

import (
	"encoding/binary"
	"sync"
	"sync/atomic"

	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/net/socket"
	"golang.org/x/sys/unix"
)

// A netlink is a NETLINK_ROUTE socket that lists interfaces and addresses,
// which is all that package net asks. See netlink(7) and rtnetlink(7).
type netlink struct {
	socket.Base
	net  *network
	port atomic.Uint32

	mu      sync.Mutex
	replies [][]byte
}

const maxReplies = 256

var (
	native        = binary.LittleEndian
	lastPort      atomic.Uint32
	kernelAddress = socket.Address{Family: unix.AF_NETLINK}
)

func (n *network) openNetlink(k socket.Kind) (socket.Socket, error) {
	if k.Type != unix.SOCK_RAW && k.Type != unix.SOCK_DGRAM {
		return nil, unix.ESOCKTNOSUPPORT
	}
	if k.Protocol != unix.NETLINK_ROUTE {
		return nil, unix.EPROTONOSUPPORT
	}
	s := &netlink{net: n}
	s.Init(k)
	s.port.Store(lastPort.Add(1))
	return s, nil
}

func (s *netlink) Bind(a socket.Address) error {
	if a.Family != unix.AF_NETLINK {
		return unix.EINVAL
	}
	if a.ID != 0 {
		s.port.Store(a.ID)
	}
	return nil
}

func (*netlink) Connect(a socket.Address) error {
	if a != kernelAddress {
		return unix.ECONNREFUSED
	}
	return nil
}

func (s *netlink) LocalAddress() (socket.Address, error) {
	return socket.Address{Family: unix.AF_NETLINK, ID: s.port.Load()}, nil
}

func (*netlink) RemoteAddress() (socket.Address, error) { return kernelAddress, nil }
func (*netlink) Listen(int) error                       { return unix.EOPNOTSUPP }
func (*netlink) Shutdown(bool, bool) error              { return unix.EOPNOTSUPP }
func (*netlink) Close() error                           { return nil }

func (*netlink) Accept() (socket.Socket, socket.Address, error) {
	return nil, socket.Address{}, unix.EOPNOTSUPP
}

func (s *netlink) Ready() file.Events {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.replies) > 0 {
		return file.Readable | file.Writable
	}
	return file.Writable
}

func (s *netlink) Write(p []byte) (int, error) { return s.Send(p, socket.Message{}) }

func (s *netlink) Send(p []byte, m socket.Message) (int, error) {
	if m.Rights != nil {
		return 0, unix.EINVAL
	}
	var replies [][]byte
	for rest := p; len(rest) >= unix.SizeofNlMsghdr; {
		size := int(native.Uint32(rest))
		if size < unix.SizeofNlMsghdr || size > len(rest) {
			break
		}
		replies = append(replies, s.answer(rest[:size])...)
		rest = rest[min(len(rest), align4(size)):]
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.replies)+len(replies) > maxReplies {
		return 0, unix.ENOBUFS
	}
	s.replies = append(s.replies, replies...)
	s.Queue().Notify(file.Readable)
	return len(p), nil
}

func (s *netlink) answer(request []byte) (replies [][]byte) {
	reply := func(kind, flags uint16, body []byte) {
		b := native.AppendUint32(nil, uint32(unix.SizeofNlMsghdr+len(body)))
		b = native.AppendUint16(native.AppendUint16(b, kind), flags)
		b = native.AppendUint32(append(b, request[8:12]...), s.port.Load()) // the sequence number, echoed
		replies = append(replies, append(b, body...))
	}
	kind, dump := native.Uint16(request[4:]), native.Uint16(request[6:])&unix.NLM_F_DUMP != 0
	if !dump || kind != unix.RTM_GETLINK && kind != unix.RTM_GETADDR {
		reply(unix.NLMSG_ERROR, 0, append(socket.Ints(-int(unix.EOPNOTSUPP)), request[:unix.SizeofNlMsghdr]...))
		return replies
	}
	var family byte
	if len(request) > unix.SizeofNlMsghdr {
		family = request[unix.SizeofNlMsghdr]
	}
	for _, nic := range s.net.interfaces() {
		if kind == unix.RTM_GETLINK {
			reply(unix.RTM_NEWLINK, unix.NLM_F_MULTI, nic.linkMessage())
			continue
		}
		for _, a := range nic.addresses {
			if body := nic.addressMessage(a); family == unix.AF_UNSPEC || family == body[0] {
				reply(unix.RTM_NEWADDR, unix.NLM_F_MULTI, body)
			}
		}
	}
	reply(unix.NLMSG_DONE, unix.NLM_F_MULTI, socket.Ints(0))
	return replies
}

func align4(n int) int { return (n + 3) &^ 3 }

func appendAttribute(b []byte, kind uint16, value []byte) []byte {
	b = native.AppendUint16(native.AppendUint16(b, uint16(unix.SizeofRtAttr+len(value))), kind)
	return append(append(b, value...), make([]byte, align4(len(value))-len(value))...)
}

func (s *netlink) Read(p []byte) (int, error) {
	n, _, err := s.Receive(p, false)
	return min(n, len(p)), err
}

func (s *netlink) Receive(p []byte, peek bool) (int, socket.Message, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.replies) == 0 {
		return 0, socket.Message{}, unix.EAGAIN
	}
	reply := s.replies[0]
	if copy(p, reply); !peek {
		s.replies = s.replies[1:]
	}
	return len(reply), socket.Message{Address: kernelAddress}, nil
}
