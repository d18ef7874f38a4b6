//go:build linux

package main

import (
	"fmt"
	"net/netip"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// These cases end a connection in some way, and then ask about it in several
// orders: an error is reported once, to whichever call comes first.
var questions = []string{"poll state error poll read write peer", "read read write write error", "write read read error shutdown"}

func ask(fd int, order string) (answers []string) {
	for question := range strings.FieldsSeq(order) {
		var answer any
		switch question {
		case "poll":
			fds := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN | unix.POLLOUT | unix.POLLRDHUP}}
			must(unix.Poll(fds, 0))
			answer = fmt.Sprintf("%#x", fds[0].Revents)
		case "state":
			answer = state(fd)
		case "error":
			answer = unix.Errno(must(unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_ERROR)))
		case "read":
			answer = receive(fd, 8, unix.MSG_DONTWAIT)
		case "write":
			answer = second(unix.SendmsgN(fd, []byte("w"), nil, nil, unix.MSG_NOSIGNAL))
			settle(fd)
		case "peer":
			answer = second(unix.Getpeername(fd))
		case "shutdown":
			answer = unix.Shutdown(fd, unix.SHUT_WR)
		}
		answers = append(answers, fmt.Sprint(question, "=", answer, ";"))
	}
	return answers
}

func state(fd int) uint8 { return must(unix.GetsockoptTCPInfo(fd, unix.SOL_TCP, unix.TCP_INFO)).State }

// settle waits until the peer has answered all that a socket has sent.
func settle(fd int) {
	for {
		switch s := state(fd); {
		case s == unix.BPF_TCP_CLOSE:
			return
		case s != unix.BPF_TCP_FIN_WAIT1 && s != unix.BPF_TCP_LAST_ACK && s != unix.BPF_TCP_CLOSING &&
			must(unix.GetsockoptTCPInfo(fd, unix.SOL_TCP, unix.TCP_INFO)).Unacked == 0:
			return
		}
		time.Sleep(time.Millisecond)
	}
}

func awaitEvent(fd int, event int16) {
	must(unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: event}}, -1))
}

func ends() {
	listener, addr := bound(unix.AF_INET, unix.SOCK_STREAM)
	check(unix.Listen(listener, 1))
	say := func(fd int) {
		must(unix.Write(fd, []byte("data")))
		settle(fd)
	}
	shut := func(fd, how int) {
		check(unix.Shutdown(fd, how))
		settle(fd)
	}
	reset := func(own, peer int) {
		check(unix.SetsockoptLinger(peer, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1}))
		unix.Close(peer)
		awaitEvent(own, 0)
	}
	for _, c := range []struct {
		name string
		end  func(own, peer int)
	}{
		{"peer resets", reset},
		{"peer sends and resets", func(own, peer int) { say(peer); reset(own, peer) }},
		{"peer shuts and resets", func(own, peer int) { shut(peer, unix.SHUT_WR); reset(own, peer) }},
		{"shut, peer resets", func(own, peer int) { shut(own, unix.SHUT_WR); reset(own, peer) }},
		{"peer closes unread", func(own, peer int) { say(own); unix.Close(peer); awaitEvent(own, 0) }},
		{"peer closes", func(own, peer int) { unix.Close(peer); awaitEvent(own, unix.POLLRDHUP) }},
		{"peer sends and closes", func(own, peer int) { say(peer); unix.Close(peer); awaitEvent(own, unix.POLLRDHUP) }},
		{"peer shuts", func(_, peer int) { shut(peer, unix.SHUT_WR) }},
		{"shut", func(own, _ int) { shut(own, unix.SHUT_WR) }},
		{"shut, peer sends", func(own, peer int) { shut(own, unix.SHUT_WR); say(peer) }},
		{"shut, peer shuts", func(own, peer int) { shut(own, unix.SHUT_WR); say(peer); shut(peer, unix.SHUT_WR) }},
		{"peer shuts, shut", func(own, peer int) { say(peer); shut(peer, unix.SHUT_WR); shut(own, unix.SHUT_WR) }},
		{"shut for reading", func(own, _ int) { shut(own, unix.SHUT_RD) }},
		{"shut for reading, peer sends", func(own, peer int) { shut(own, unix.SHUT_RD); say(peer) }},
		{"shut both ways", func(own, _ int) { shut(own, unix.SHUT_RDWR) }},
		{"shut both ways unread", func(own, peer int) { say(peer); shut(own, unix.SHUT_RDWR) }},
		{"shut both ways, peer sends", func(own, peer int) { shut(own, unix.SHUT_RDWR); say(peer) }},
	} {
		for _, order := range questions {
			own := open(unix.AF_INET, unix.SOCK_STREAM)
			check(unix.Connect(own, addr))
			peer, _, err := unix.Accept(listener)
			check(err)
			c.end(own, peer)
			show(c.name, ask(own, order))
		}
	}
}

// silence connects to a peer that falls silent, and waits for each kind of time-out.
func silence() {
	to := must(netip.ParseAddrPort(os.Args[2]))
	dial := func() int {
		fd := open(unix.AF_INET, unix.SOCK_STREAM)
		check(unix.Connect(fd, &unix.SockaddrInet4{Addr: to.Addr().As4(), Port: int(to.Port())}))
		return fd
	}
	var all [][]int
	for _, sends := range []bool{false, true} {
		var fds []int
		for range questions {
			fd := dial()
			must(unix.Read(dial(), make([]byte, 1))) // ends once the first is silent
			if fds = append(fds, fd); sends {
				check(unix.SetsockoptInt(fd, unix.SOL_TCP, unix.TCP_USER_TIMEOUT, 1000))
				must(unix.Write(fd, []byte("anyone?")))
				continue
			}
			for _, option := range []int{unix.TCP_KEEPIDLE, unix.TCP_KEEPINTVL, unix.TCP_KEEPCNT} {
				check(unix.SetsockoptInt(fd, unix.SOL_TCP, option, 1))
			}
			check(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_KEEPALIVE, 1))
		}
		all = append(all, fds)
	}
	for i, name := range []string{"keep-alive", "user time-out"} {
		for j, fd := range all[i] {
			awaitEvent(fd, 0)
			show(name, ask(fd, questions[j]))
		}
	}
}
