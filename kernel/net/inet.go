//go:build linux

package net

import (
	"bytes"
	"sync"
	"sync/atomic"

	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/net/socket"
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
	"gvisor.dev/gvisor/pkg/waiter"
)

// An inet is an AF_INET or AF_INET6 socket.
type inet struct {
	socket.Base
	net     *network
	ep      tcpip.Endpoint
	waiters *waiter.Queue
	entry   waiter.Entry

	// A connection that waits for the card's address is dialing. If it then
	// cannot start, dialErr holds why until that is reported.
	dialing atomic.Bool
	dialErr atomic.Int32

	kept atomic.Pointer[map[socket.Option]int] // see keptOption

	// empty says that a stream has nothing to read. A server finds that twice
	// for each request, and asking netstack is dear. It is set before a read,
	// under readMu, so the notification of whatever that read misses clears it.
	empty    atomic.Bool
	readShut atomic.Bool

	// Netstack takes buffers as interfaces. Keeping these saves an allocation.
	readMu  sync.Mutex
	sink    tcpip.SliceWriter
	writeMu sync.Mutex
	source  bytes.Reader
}

// openInet makes a TCP, UDP, ping or raw socket.
func (n *network) openInet(k socket.Kind) (socket.Socket, error) {
	proto, ping := header.IPv4ProtocolNumber, unix.IPPROTO_ICMP
	if k.Family == unix.AF_INET6 {
		proto, ping = header.IPv6ProtocolNumber, unix.IPPROTO_ICMPV6
	}
	switch {
	case k.Type == unix.SOCK_STREAM && (k.Protocol == 0 || k.Protocol == unix.IPPROTO_TCP):
		k.Protocol = unix.IPPROTO_TCP
	case k.Type == unix.SOCK_DGRAM && (k.Protocol == 0 || k.Protocol == unix.IPPROTO_UDP):
		k.Protocol = unix.IPPROTO_UDP
	case k.Type == unix.SOCK_DGRAM && k.Protocol == ping, k.Type == unix.SOCK_RAW:
	case k.Type == unix.SOCK_STREAM, k.Type == unix.SOCK_DGRAM:
		return nil, unix.EPROTONOSUPPORT
	default:
		return nil, unix.ESOCKTNOSUPPORT
	}
	var ep tcpip.Endpoint
	var err tcpip.Error
	waiters, transport := new(waiter.Queue), tcpip.TransportProtocolNumber(k.Protocol)
	if k.Type == unix.SOCK_RAW {
		n.admitRaw()
		ep, err = n.stack.NewRawEndpoint(transport, proto, waiters, k.Protocol != unix.IPPROTO_RAW)
	} else {
		ep, err = n.stack.NewEndpoint(transport, proto, waiters)
	}
	if err != nil {
		return nil, errno(err)
	}
	return n.newInet(k, ep, waiters), nil
}

func (n *network) newInet(k socket.Kind, ep tcpip.Endpoint, waiters *waiter.Queue) *inet {
	s := &inet{net: n, ep: ep, waiters: waiters}
	s.Init(k)
	stat, _ := s.Stat()
	s.patched().Inode().Store(stat.Ino)
	ep.SocketOptions().SetReceivePacketInfo(true)
	s.patched().Discovery(false).Store(unix.IP_PMTUDISC_WANT)
	s.patched().Discovery(true).Store(unix.IPV6_PMTUDISC_WANT)
	s.entry.Init(s, allEvents)
	waiters.EventRegister(&s.entry)
	return s
}

// Netstack's events have the values of poll(2), as file's do.
const allEvents = waiter.EventMask(file.Readable | file.Writable | file.Failed | file.HungUp | file.PeerClosed)

// NotifyEvent is how netstack reports readiness.
func (s *inet) NotifyEvent(events waiter.EventMask) {
	if events&(waiter.EventIn|waiter.EventErr|waiter.EventHUp) != 0 {
		s.empty.Store(false)
	}
	if events&waiter.EventIn != 0 && s.stream() {
		events |= waiter.EventRdHUp // a FIN comes as data does, and waiters look again
	}
	s.Queue().Notify(file.Events(events))
}

func (s *inet) Ready() file.Events {
	switch {
	case s.dialing.Load():
		return 0
	case s.dialErr.Load() != 0:
		return file.Events(allEvents)
	}
	return file.Events(s.ep.Readiness(allEvents) & allEvents)
}

func (s *inet) Close() error {
	s.waiters.EventUnregister(&s.entry)
	s.ep.Close()
	return nil
}

func (s *inet) stream() bool { return s.Kind().Type == unix.SOCK_STREAM }

// awaitAddress waits until the card may have what it needs to use an address.
func (s *inet) awaitAddress(a tcpip.Address) {
	if g := s.net.gateFor(a); g != nil {
		s.net.await(g)
	}
}

func (s *inet) Bind(a socket.Address) error {
	if a.Family != s.Kind().Family {
		return unix.EAFNOSUPPORT
	}
	full, _ := s.toFull(a)
	s.awaitAddress(full.Addr)
	if err := s.ep.Bind(full); err != nil {
		if _, ok := err.(*tcpip.ErrNoPortAvailable); ok {
			return unix.EADDRINUSE
		}
		return errno(err)
	}
	if !s.stream() {
		s.expose()
	}
	return nil
}

// expose starts the card if the socket now takes packets from it. Any earlier,
// a connection that is waiting outside would be refused.
func (s *inet) expose() {
	if own, _ := s.ep.GetLocalAddress(); !fromTCPIP(own.Addr).IsLoopback() {
		s.net.startCards()
	}
}

func (s *inet) Listen(backlog int) error {
	if err := s.ep.Listen(backlog + 1); err != nil { // Linux admits one more
		return errno(err)
	}
	s.expose()
	return nil
}

func (s *inet) Accept() (socket.Socket, socket.Address, error) {
	var peer tcpip.FullAddress
	ep, waiters, err := s.ep.Accept(&peer)
	if err != nil {
		return nil, socket.Address{}, errno(err)
	}
	own, inherited := s.ep.SocketOptions(), ep.SocketOptions()
	if !own.GetDelayOption() {
		inherited.SetDelayOption(false)
	}
	if own.GetKeepAlive() {
		inherited.SetKeepAlive(true)
	}
	return s.net.newInet(s.Kind(), ep, waiters), s.fromFull(peer), nil
}

func (s *inet) Connect(a socket.Address) error {
	if a.Family == unix.AF_UNSPEC {
		return errno(s.ep.Disconnect())
	}
	full, err := s.toFull(a)
	if err != nil {
		return err
	}
	if s.dialing.Load() {
		return unix.EALREADY
	}
	if err := s.takeDialError(); err != nil {
		return err
	}
	// TCP waits in the background, so that the caller's deadline holds.
	if s.stream() && s.net.gateFor(full.Addr) != nil {
		if s.dialing.Swap(true) {
			return unix.EALREADY
		}
		go s.dial(full)
		return unix.EINPROGRESS
	}
	s.awaitAddress(full.Addr)
	return errno(s.ep.Connect(full))
}

func (s *inet) dial(to tcpip.FullAddress) {
	s.awaitAddress(to.Addr)
	if err := errno(s.ep.Connect(to)); err != unix.EINPROGRESS {
		s.dialErr.Store(int32(socket.Errno(err)))
	}
	s.dialing.Store(false)
	s.Queue().Notify(s.Ready())
}

func (s *inet) takeDialError() error {
	if e := s.dialErr.Swap(0); e != 0 {
		return unix.Errno(e)
	}
	return nil
}

func (s *inet) Shutdown(read, write bool) error {
	var flags tcpip.ShutdownFlags
	if read {
		flags |= tcpip.ShutdownRead
		s.readShut.Store(true)
	}
	if write {
		flags |= tcpip.ShutdownWrite
	}
	err := s.ep.Shutdown(flags)
	s.Queue().Notify(s.Ready())
	return errno(err)
}

func (s *inet) LocalAddress() (socket.Address, error) {
	full, err := s.ep.GetLocalAddress()
	return s.fromFull(full), errno(err)
}

func (s *inet) RemoteAddress() (socket.Address, error) {
	full, err := s.ep.GetRemoteAddress()
	return s.fromFull(full), errno(err)
}

// transferError is errno for reads and writes.
func (s *inet) transferError(err tcpip.Error) error {
	if s.dialing.Load() || s.net.exiting.Load() {
		return unix.EAGAIN
	}
	if _, ok := err.(*tcpip.ErrClosedForReceive); ok {
		return nil
	}
	return errno(err)
}

func (s *inet) Read(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	s.readMu.Lock()
	defer s.readMu.Unlock()
	if s.empty.Swap(s.stream()) {
		return 0, unix.EAGAIN
	}
	n, err := s.read(p, tcpip.ReadOptions{}, nil)
	open := tcp.EndpointState(s.ep.State()) == tcp.StateEstablished && !s.readShut.Load()
	if !open || n >= len(p) || err != nil && err != unix.EAGAIN {
		s.empty.Store(false)
	}
	return min(n, len(p)), err
}

func (s *inet) Receive(p []byte, peek bool) (n int, m socket.Message, err error) {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	n, err = s.read(p, tcpip.ReadOptions{Peek: peek, NeedRemoteAddr: !s.stream()}, &m)
	return n, m, err
}

// read needs readMu. It fills in m if the options ask for the sender.
func (s *inet) read(p []byte, options tcpip.ReadOptions, m *socket.Message) (int, error) {
	s.sink = p
	result, err := s.ep.Read(&s.sink, options)
	s.sink = nil
	if _, noRoom := err.(*tcpip.ErrBadBuffer); err != nil && !noRoom { // as when p is empty
		return 0, s.transferError(err)
	}
	if options.NeedRemoteAddr {
		m.Address, m.Control = s.fromFull(result.RemoteAddr), s.receivedControl(&result.ControlMessages)
	}
	// Only bulk reads can show that the receive buffer should grow.
	if result.Count >= header.IPv6MinimumMTU && !options.Peek {
		s.ep.ModerateRecvBuf(result.Count)
	}
	return result.Total, nil
}

func (s *inet) Write(p []byte) (int, error) {
	if !s.stream() {
		return s.sendDatagram(p, socket.Message{})
	}
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	return s.write(p, tcpip.WriteOptions{})
}

func (s *inet) Send(p []byte, m socket.Message) (int, error) {
	if m.Rights != nil {
		return 0, unix.EINVAL
	}
	if !s.stream() {
		return s.sendDatagram(p, m)
	}
	for _, c := range m.Control {
		if c.Level == unix.SOL_SOCKET { // TCP ignores the others
			if err := s.applyControl(c, new(datagram)); err != nil {
				return 0, err
			}
		}
	}
	return s.Write(p)
}

// write needs writeMu.
func (s *inet) write(p []byte, options tcpip.WriteOptions) (int, error) {
	options.Atomic = true // reading p cannot block, so netstack may keep its lock
	s.source.Reset(p)
	n, err := s.ep.Write(&s.source, options)
	s.source.Reset(nil)
	if err != nil {
		return 0, s.transferError(err)
	}
	return int(n), nil
}

// Control answers FIONREAD.
func (s *inet) Control(request uint, arg []byte) error {
	if request != unix.TIOCINQ {
		return unix.ENOTTY
	}
	n, err := s.ep.GetSockOptInt(tcpip.ReceiveQueueSizeOption)
	copy(arg, socket.Ints(n))
	return errno(err)
}
