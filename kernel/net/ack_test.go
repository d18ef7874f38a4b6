//go:build linux

package net

import (
	"testing"

	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// A client with Nagle's algorithm keeps the rest of its first request until that ACK comes.
func TestFirstRequestIsAcknowledgedAtOnce(t *testing.T) {
	a, b, _, cardB := twoMachines(t, 256)
	client, server := connect(t, a, "192.0.2.2:80", listen(t, b, "0.0.0.0:80"))
	fromB := intercept(t, cardB)
	client.h.Write([]byte("the head of a request"))
	_, err := server.h.Read(make([]byte, 100))
	check(t, err)
	server.h.Write([]byte("a reply"))
	if flags := tcpOf(fromB()).Flags(); flags != header.TCPFlagAck {
		t.Errorf("the ACK waited for a segment with flags %v", flags)
	}
}

// The ACK of a FIN may wait for this side's own, but comes without it too.
func TestFinIsAcknowledgedWhileOpen(t *testing.T) {
	a, b, _, _ := twoMachines(t, 256)
	never := tcpip.TCPMinRTOOption(2 * testTimeout)
	a.setTCP(&never)
	client, server := connect(t, a, "192.0.2.2:80", listen(t, b, "0.0.0.0:80"))
	server.h.Write([]byte("a greeting"))
	_, err := client.h.Read(make([]byte, 100))
	check(t, err)
	check(t, client.Shutdown(false, true))
	await(t, "the FIN's ACK", func() bool {
		info, _ := client.Option(inTCP(unix.TCP_INFO))
		return info[0] == unix.BPF_TCP_FIN_WAIT2
	})
}
