//go:build linux

package main

import (
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// calls makes socket calls, on loopback only, and prints what they return. It
// prints the same on Linux.
func calls() {
	dir := must(os.MkdirTemp("", "calls"))
	defer os.RemoveAll(dir)
	refusals()
	options()
	ends()
	hints()
	sources()
	for _, family := range []int{unix.AF_INET, unix.AF_INET6} {
		streams(family)
		datagrams(family)
		markedDatagrams(family)
		segments(family)
		discovery(family)
	}
	for _, kind := range []int{unix.SOCK_STREAM, unix.SOCK_DGRAM, unix.SOCK_SEQPACKET} {
		pair(kind)
	}
	names(filepath.Join(dir, "socket"))
	rights()
	deadline()
}

func show(results ...any) { fmt.Println(results...) }

func second[T any](_ T, err error) error { return err }

func open(family, kind int) int { return must(unix.Socket(family, kind, 0)) }

// bound returns a socket with a free port on loopback, and its address.
func bound(family, kind int) (int, unix.Sockaddr) {
	var loopback unix.Sockaddr = &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}
	if family == unix.AF_INET6 {
		loopback = &unix.SockaddrInet6{Addr: [16]byte{15: 1}}
	}
	fd := open(family, kind)
	check(unix.Bind(fd, loopback))
	return fd, must(unix.Getsockname(fd))
}

// receive returns a description of what one recvmsg gives.
func receive(fd, size, flags int) string {
	buf := make([]byte, size)
	n, _, got, _, err := unix.Recvmsg(fd, buf, nil, flags)
	return fmt.Sprintf("%d %q %#x %v", n, buf[:max(0, min(n, size))], got, err)
}

func refusals() {
	show("family", second(unix.Socket(99, unix.SOCK_STREAM, 0)))
	show("type", second(unix.Socket(unix.AF_INET, unix.SOCK_RDM, 0)))
	show("protocol", second(unix.Socket(unix.AF_INET, unix.SOCK_STREAM, unix.IPPROTO_UDP)))
	show("flag", second(unix.Socket(unix.AF_INET, unix.SOCK_STREAM|1<<20, 0)))
	show("pair", second(unix.Socketpair(unix.AF_INET, unix.SOCK_STREAM, 0)))
	show("not a socket", unix.Listen(int(must(os.Open(os.DevNull)).Fd()), 1))
	tcp, udp := open(unix.AF_INET, unix.SOCK_STREAM), open(unix.AF_INET, unix.SOCK_DGRAM)
	for _, level := range []int{unix.SOL_SOCKET, unix.SOL_TCP, unix.SOL_IP, unix.SOL_IPV6, 9999} {
		show("option", level, unix.SetsockoptInt(tcp, level, 999, 1), second(unix.GetsockoptInt(tcp, level, 999)))
	}
	show("TCP option on UDP", unix.SetsockoptInt(udp, unix.SOL_TCP, unix.TCP_NODELAY, 1))
	show("short value", unix.SetsockoptByte(tcp, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1))
	show("bad value", unix.SetsockoptInt(tcp, unix.SOL_TCP, unix.TCP_KEEPIDLE, 0))
	_, _, err := unix.Accept(tcp)
	show("unconnected", err, receive(tcp, 1, 0), unix.Shutdown(tcp, unix.SHUT_WR), second(unix.Getpeername(tcp)))
	show("UDP", unix.Listen(udp, 1), second(unix.Write(udp, []byte{0})), unix.Shutdown(udp, 7))
	_, _, errno := unix.Syscall(unix.SYS_BIND, uintptr(tcp), 8, unix.SizeofSockaddrInet4)
	show("bad pointer", errno)
}

func options() {
	tied := open(unix.AF_INET, unix.SOCK_DGRAM)
	show("device", unix.BindToDevice(tied, "none"), unix.BindToDevice(tied, "lo"), must(unix.GetsockoptString(tied, unix.SOL_SOCKET, unix.SO_BINDTODEVICE)))
	fd := open(unix.AF_INET6, unix.SOCK_STREAM)
	for _, o := range [][3]int{
		{unix.SOL_SOCKET, unix.SO_REUSEADDR, 1}, {unix.SOL_SOCKET, unix.SO_REUSEPORT, 1},
		{unix.SOL_SOCKET, unix.SO_KEEPALIVE, 5}, {unix.SOL_SOCKET, unix.SO_TYPE, 2},
		{unix.SOL_SOCKET, unix.SO_SNDBUF, 20000}, {unix.SOL_SOCKET, unix.SO_RCVBUF, 30000},
		{unix.SOL_TCP, unix.TCP_NODELAY, 1}, {unix.SOL_TCP, unix.TCP_CORK, 1},
		{unix.SOL_TCP, unix.TCP_KEEPIDLE, 15}, {unix.SOL_TCP, unix.TCP_KEEPINTVL, 16}, {unix.SOL_TCP, unix.TCP_KEEPCNT, 4},
		{unix.SOL_TCP, unix.TCP_USER_TIMEOUT, 2500}, {unix.SOL_IP, unix.IP_TTL, 9}, {unix.SOL_IP, unix.IP_TOS, 32},
		{unix.SOL_IPV6, unix.IPV6_V6ONLY, 1}, {unix.SOL_IPV6, unix.IPV6_UNICAST_HOPS, 7},
	} {
		err := unix.SetsockoptInt(fd, o[0], o[1], o[2])
		show("set", o, err, must(unix.GetsockoptInt(fd, o[0], o[1])))
	}
	check(unix.SetsockoptLinger(fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1, Linger: 3}))
	show("linger", *must(unix.GetsockoptLinger(fd, unix.SOL_SOCKET, unix.SO_LINGER)))
}

func streams(family int) {
	listener, addr := bound(family, unix.SOCK_STREAM)
	show("refused", unix.Connect(open(family, unix.SOCK_STREAM), addr))
	check(unix.Listen(listener, 4))
	show("in use", unix.Bind(open(family, unix.SOCK_STREAM), addr))
	connect := func() (client, server int) {
		client = open(family, unix.SOCK_STREAM)
		check(unix.Connect(client, addr))
		server, _, err := unix.Accept(listener)
		check(err)
		return client, server
	}
	client, server := connect()
	show("again", unix.Connect(client, addr), receive(server, 8, unix.MSG_DONTWAIT))
	must(unix.Write(client, []byte("hello")))
	show("peek", receive(server, 2, unix.MSG_PEEK), must(unix.IoctlGetInt(server, unix.SIOCINQ)))
	check(unix.Shutdown(client, unix.SHUT_WR))
	show("half-closed", receive(server, 8, unix.MSG_WAITALL), receive(server, 8, 0), second(unix.Write(client, []byte{0})))
	must(unix.Write(server, []byte("bye")))
	show("other half", receive(client, 8, 0))

	client, server = connect()
	check(unix.SetsockoptTimeval(client, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &unix.Timeval{Usec: 1000}))
	show("timeout", receive(client, 8, 0))
	check(unix.SetsockoptLinger(client, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1}))
	unix.Close(client)
	show("reset", receive(server, 8, 0), second(unix.Write(server, []byte{0})))
}

func datagrams(family int) {
	server, addr := bound(family, unix.SOCK_DGRAM)
	client := open(family, unix.SOCK_DGRAM)
	check(unix.Connect(client, addr))
	for _, s := range []string{"first", "second", ""} {
		must(unix.Write(client, []byte(s)))
	}
	show("truncated", receive(server, 2, 0), receive(server, 2, unix.MSG_TRUNC), receive(server, 2, 0))
	show("too long", second(unix.Write(client, make([]byte, 65528))))
	show("batch", batch(unix.SYS_SENDMMSG, client, 0, "a", "bb", "ccc"))
	show("batch", batch(unix.SYS_RECVMMSG, server, unix.MSG_DONTWAIT, "..", "..", "..", ".."))

	level, ask := unix.SOL_IP, unix.IP_PKTINFO
	if family == unix.AF_INET6 {
		level, ask = unix.SOL_IPV6, unix.IPV6_RECVPKTINFO
	}
	check(unix.SetsockoptInt(server, level, ask, 1))
	must(unix.Write(client, []byte("x")))
	control := make([]byte, 128)
	_, n, _, from, err := unix.Recvmsg(server, make([]byte, 1), control, 0)
	show("packet info", control[:n], err, second(unix.SendmsgN(server, []byte("y"), control[:n], from, 0)), receive(client, 1, 0))

	unix.Close(server)
	must(unix.Write(client, nil))
	show("unreachable", receive(client, 1, 0))
}

// batch passes the buffers to sendmmsg or recvmmsg, and describes each result.
func batch(call uintptr, fd, flags int, buffers ...string) (results []string) {
	type message struct {
		unix.Msghdr
		length uint32
	}
	messages := make([]message, len(buffers))
	for i, s := range buffers {
		messages[i].Iov, messages[i].Iovlen = &unix.Iovec{Base: &[]byte(s)[0], Len: uint64(len(s))}, 1
	}
	n, _, errno := unix.Syscall6(call, uintptr(fd), uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), uintptr(flags), 0, 0)
	if errno != 0 {
		check(errno)
	}
	for _, m := range messages[:n] {
		results = append(results, fmt.Sprintf("%s %#x", unsafe.Slice(m.Iov.Base, m.length), m.Flags))
	}
	return results
}

func pair(kind int) {
	fds := must(unix.Socketpair(unix.AF_UNIX, kind|unix.SOCK_NONBLOCK, 0))
	for _, s := range []string{"one", "two", "three"} {
		must(unix.Write(fds[0], []byte(s)))
	}
	show("pair", kind, receive(fds[1], 2, unix.MSG_PEEK), receive(fds[1], 2, 0), receive(fds[1], 5, 0))
	var err error
	for err == nil {
		_, err = unix.Write(fds[0], make([]byte, 4096))
	}
	show("full", err)
	unix.Close(fds[1])
	show("closed", receive(fds[0], 1, 0), receive(fds[0], 1, 0), second(unix.Write(fds[0], []byte{0})))
}

func names(path string) {
	for _, name := range []string{path, "@" + path} {
		addr := &unix.SockaddrUnix{Name: name}
		listener, client := open(unix.AF_UNIX, unix.SOCK_STREAM), open(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_NONBLOCK)
		show("no name", unix.Connect(client, addr))
		check(unix.Bind(listener, addr))
		show("not listening", unix.Connect(client, addr), unix.Bind(client, addr))
		check(unix.Listen(listener, 0))
		show("backlog", unix.Connect(client, addr), unix.Connect(open(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_NONBLOCK), addr))
		show("peer", must(unix.Getpeername(client)).(*unix.SockaddrUnix).Name == name)
		show("other type", unix.Connect(open(unix.AF_UNIX, unix.SOCK_SEQPACKET), &unix.SockaddrUnix{Name: path}))
		unix.Close(listener)
		show("gone", receive(client, 1, 0), unix.Connect(open(unix.AF_UNIX, unix.SOCK_STREAM), addr))
	}
}

func rights() {
	fds := must(unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM, 0))
	var pipe [2]int
	check(unix.Pipe(pipe[:]))
	show("bad descriptor", unix.Sendmsg(fds[0], []byte("x"), unix.UnixRights(9999), nil, 0))
	for range 2 {
		check(unix.Sendmsg(fds[0], []byte("x"), unix.UnixRights(pipe[1]), nil, 0))
	}
	unix.Close(pipe[1])
	control := make([]byte, unix.CmsgSpace(4))
	n, size, _, _, err := unix.Recvmsg(fds[1], make([]byte, 8), control, 0)
	passed := must(unix.ParseUnixRights(&must(unix.ParseSocketControlMessage(control[:size]))[0]))[0]
	must(unix.Write(passed, []byte("through")))
	unix.Close(passed)
	show("rights", n, err, "dropped", receive(fds[1], 8, 0))
	show(string(must(io.ReadAll(os.NewFile(uintptr(pipe[0]), "pipe"))))) // ends only if no copy is left open
}

func deadline() {
	c := must(net.Dial("tcp", must(net.Listen("tcp", "localhost:0")).Addr().String()))
	c.SetDeadline(time.Now().Add(time.Millisecond))
	show("deadline", os.IsTimeout(second(c.Read(make([]byte, 1)))))
}
