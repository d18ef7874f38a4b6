//go:build linux

package net

import (
	"testing"

	"github.com/yolk-go/yolk/kernel/net/socket"
	"golang.org/x/sys/unix"
)

// Each short write leaves within the cork's time limit, however the one before it left.
func TestCorkHoldsNoWriteForEver(t *testing.T) {
	t.Parallel()
	a, b, _, _ := twoMachines(t, 256)
	client, server := connect(t, a, "192.0.2.2:80", listen(t, b, "0.0.0.0:80"))
	cork := func(on int) { check(t, client.SetOption(inTCP(unix.TCP_CORK), socket.Ints(on))) }
	check(t, client.SetOption(inTCP(unix.TCP_NODELAY), socket.Ints(1)))
	cork(1)
	for _, c := range []struct {
		text string
		then func()
	}{
		{"left to the timer", func() {}},
		{"after a time-out", func() {}},
		{"uncorked", func() { cork(0); cork(1) }},
		{"after uncorking", func() {}},
		{"before closing", func() { client.Close() }},
	} {
		_, err := client.h.Write([]byte(c.text))
		check(t, err)
		c.then()
		await(t, "the write "+c.text, func() bool { return server.Ready()&unix.POLLIN != 0 })
		got := make([]byte, 100)
		if n, err := server.h.Read(got); string(got[:n]) != c.text {
			t.Fatalf("got %q, %v; want %q", got[:n], err, c.text)
		}
	}
}
