//go:build linux

package main

import (
	"encoding/binary"
	"fmt"

	"golang.org/x/sys/unix"
)

// These are the options and control messages of QUIC, DNS and WireGuard libraries.

func control(level, kind int, data ...byte) []byte {
	le := binary.LittleEndian
	b := le.AppendUint32(le.AppendUint32(le.AppendUint64(nil, uint64(unix.CmsgLen(len(data)))), uint32(level)), uint32(kind))
	return append(append(b, data...), make([]byte, unix.CmsgSpace(len(data))-unix.CmsgLen(len(data)))...)
}

// receiveControl describes the control messages of the next datagram.
func receiveControl(fd int) (text string) {
	b := make([]byte, 256)
	_, n, _, _, err := unix.Recvmsg(fd, make([]byte, 1), b, 0)
	check(err)
	for _, m := range must(unix.ParseSocketControlMessage(b[:n])) {
		text += fmt.Sprint(m.Header.Level, "/", m.Header.Type, m.Data)
	}
	return text
}

func hints() {
	tcp, udp := open(unix.AF_INET, unix.SOCK_STREAM), open(unix.AF_INET, unix.SOCK_DGRAM)
	for _, o := range [][4]int{
		{tcp, unix.SOL_TCP, unix.TCP_FASTOPEN, 256}, {tcp, unix.SOL_TCP, unix.TCP_FASTOPEN, -1},
		{tcp, unix.SOL_TCP, unix.TCP_NOTSENT_LOWAT, 16384}, {tcp, unix.SOL_TCP, unix.TCP_LINGER2, 5},
		{tcp, unix.SOL_SOCKET, unix.SO_PRIORITY, 3}, {tcp, unix.SOL_IP, unix.IP_BIND_ADDRESS_NO_PORT, 1},
		{tcp, unix.SOL_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_PROBE}, {udp, unix.SOL_IP, unix.IP_MTU_DISCOVER, 6},
		{udp, unix.SOL_UDP, unix.UDP_GRO, 1}, {udp, unix.SOL_UDP, unix.UDP_SEGMENT, 1 << 16},
		{udp, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 2}, {udp, unix.SOL_SOCKET, unix.SO_NO_CHECK, 1},
	} {
		err := unix.SetsockoptInt(o[0], o[1], o[2], o[3])
		show("set", o[1:], err, must(unix.GetsockoptInt(o[0], o[1], o[2])))
	}
}

func markedDatagrams(family int) {
	server, addr := bound(family, unix.SOCK_DGRAM)
	client := open(family, unix.SOCK_DGRAM)
	level, ask, set := unix.SOL_IP, unix.IP_RECVTOS, unix.IP_TOS
	if family == unix.AF_INET6 {
		level, ask, set = unix.SOL_IPV6, unix.IPV6_RECVTCLASS, unix.IPV6_TCLASS
	}
	check(unix.SetsockoptInt(server, level, ask, 1))
	check(unix.SetsockoptInt(client, level, set, 0x21))
	for _, c := range [][]byte{
		control(unix.SOL_IP, unix.IP_TOS, 2), control(unix.SOL_IP, unix.IP_TOS, 3, 0, 0, 0),
		control(unix.SOL_IPV6, unix.IPV6_TCLASS, 2, 0, 0, 0), nil,
	} {
		check(unix.Sendmsg(client, []byte{0}, c, addr, 0))
		show("marked", receiveControl(server))
	}
	show("bad mark", unix.Sendmsg(client, []byte{0}, control(level, set, 0, 1, 0, 0), addr, 0))
}

func segments(family int) {
	server, addr := bound(family, unix.SOCK_DGRAM)
	client := open(family, unix.SOCK_DGRAM)
	check(unix.Connect(client, addr))
	three := control(unix.SOL_UDP, unix.UDP_SEGMENT, 3, 0)
	show("segments", must(unix.SendmsgN(client, []byte("abcdefgh"), three, nil, 0)), receive(server, 8, 0), receive(server, 8, 0), receive(server, 8, 0))
	show("too many", unix.Sendmsg(client, make([]byte, 1000), three, nil, 0))
	check(unix.SetsockoptInt(client, unix.SOL_UDP, unix.UDP_SEGMENT, 2))
	show("segments", must(unix.Write(client, []byte("abcd"))), receive(server, 8, 0), receive(server, 8, 0), receive(server, 8, unix.MSG_DONTWAIT))
}

func discovery(family int) {
	_, addr := bound(family, unix.SOCK_DGRAM)
	client := open(family, unix.SOCK_DGRAM)
	level, mode, mtu := unix.SOL_IP, unix.IP_MTU_DISCOVER, unix.IP_MTU
	if family == unix.AF_INET6 {
		level, mode, mtu = unix.SOL_IPV6, unix.IPV6_MTU_DISCOVER, unix.IPV6_MTU
	}
	show("discovery", must(unix.GetsockoptInt(client, level, mode)), second(unix.GetsockoptInt(client, level, mtu)))
	check(unix.Connect(client, addr))
	show("MTU", must(unix.GetsockoptInt(client, level, mtu)))
	for v := range 6 {
		check(unix.SetsockoptInt(client, level, mode, v))
		show("mode", v, second(unix.Write(client, make([]byte, 65500)))) // over the MTU with IPv6's header
	}
}

// sources answers an IPv4 datagram from the address that it came to, on a socket
// of both families.
func sources() {
	server := open(unix.AF_INET6, unix.SOCK_DGRAM)
	check(unix.Bind(server, &unix.SockaddrInet6{}))
	check(unix.SetsockoptInt(server, unix.SOL_IPV6, unix.IPV6_RECVPKTINFO, 1))
	client, addr := bound(unix.AF_INET, unix.SOCK_DGRAM)
	to := &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}, Port: must(unix.Getsockname(server)).(*unix.SockaddrInet6).Port}
	check(unix.Sendto(client, []byte{0}, 0, to))
	show("mapped", receiveControl(server))
	for _, source := range [][4]byte{{127, 0, 0, 9}, {192, 0, 2, 99}} {
		err := unix.Sendmsg(server, []byte{0}, unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: source}), addr, 0)
		if show("source", err); err == nil {
			_, from, _ := unix.Recvfrom(client, make([]byte, 1), 0)
			show(from.(*unix.SockaddrInet4).Addr)
		}
	}
}
