//go:build linux

package network

import (
	"net"
	"strings"
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/faulty"
	"github.com/yolk-go/yolk/tests/harness"
	"golang.org/x/sys/unix"
)

// fallSilent has the host discard all that comes for a connection.
func fallSilent(conn net.Conn) (err error) {
	raw, _ := conn.(*net.TCPConn).SyscallConn()
	raw.Control(func(fd uintptr) {
		dropAll := &unix.SockFprog{Len: 1, Filter: &unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K}}
		err = unix.SetsockoptSockFprog(int(fd), unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, dropAll)
	})
	return err
}

// The wire is slow, so that a guest which did not wait for an answer would miss it.
func TestEdgesOfARun(t *testing.T) {
	inNamespace(t, func(t *testing.T, image string) {
		w, err := faulty.New("tap0", peerIP+"/24", "2001:db8::1/64", "fe80::1/64")
		check(t, err)
		defer w.Close()
		w.Set(faulty.Faults{Delay: 50 * time.Millisecond})
		run := func(args ...string) string {
			return harness.Output(t, qemu.Config{Image: image, Args: args, Net: "tap:" + w.GuestTap, IP: guestIP + "/24"})
		}

		count := startDnsmasq(t, "--dhcp-range=2001:db8::,ra-only",
			"--dhcp-option=option6:dns-server,[2001:db8::1]", "--dhcp-option=option6:domain-search,yolk.test")
		await(t, "advertisements", func() bool { return count("router advertisement on") > 0 })
		if got := run("lookup", "host"); got != "[192.0.2.1] <nil>\n" {
			t.Errorf("with only a router's name server, the first lookup gives %s", got)
		}

		sink, err := net.ListenPacket("udp", peerIP+":9")
		check(t, err)
		run("parting", peerIP+":9")
		sink.SetDeadline(time.Now().Add(harness.Timeout / 10))
		for i := range 10 {
			if _, _, err := sink.ReadFrom(make([]byte, 1)); err != nil {
				t.Fatalf("after %d of the last ten datagrams: %v", i, err)
			}
		}
	})
}

func TestTimeoutsAnswerAsLinux(t *testing.T) {
	inNamespace(t, func(t *testing.T, image string) {
		w, err := faulty.New("tap0", peerIP+"/24")
		check(t, err)
		defer w.Close()
		l, err := (&net.ListenConfig{KeepAlive: -1}).Listen(t.Context(), "tcp", peerIP+":9")
		check(t, err)
		defer l.Close()
		go func() {
			// Each connection is followed by one whose end says that it is silent.
			for i := 0; ; i++ {
				conn, err := l.Accept()
				if err != nil {
					return
				}
				defer conn.Close()
				if i%2 == 1 {
					conn.Close()
				} else if err := fallSilent(conn); err != nil {
					t.Error(err)
				}
			}
		}()
		got := harness.Output(t, qemu.Config{Image: image, Args: []string{"silence", peerIP + ":9"}, Net: "tap:" + w.GuestTap, IP: guestIP + "/24"})
		want := onLinux(t, "silence", peerIP+":9")
		compareWithLinux(t, got, want)
		if !strings.Contains(want, "timed out") {
			t.Errorf("nothing timed out:\n%s", want)
		}
	})
}
