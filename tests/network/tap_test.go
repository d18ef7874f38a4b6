//go:build linux

package network

import (
	"bytes"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
)

func TestTap(t *testing.T) { inNamespace(t, testTap) }

func testTap(t *testing.T, image string) {
	for _, command := range []string{
		"link set lo up",
		"tuntap add tap0 mode tap",
		"address add 192.0.2.1/24 dev tap0",
		"address add 2001:db8::1/64 dev tap0 nodad",
		"address add fe80::1/64 dev tap0 nodad",
		"link set tap0 up",
	} {
		if out, err := exec.Command("ip", strings.Fields(command)...).CombinedOutput(); err != nil {
			t.Fatalf("ip %s: %v %s", command, err, out)
		}
	}
	logFile := filepath.Join(t.TempDir(), "log")
	dnsmasq := exec.CommandContext(t.Context(), "dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts",
		"--log-facility="+logFile, "--leasefile-ro", "--interface=tap0", "--no-ping",
		"--dhcp-range=192.0.2.50,192.0.2.50,2m", "--dhcp-option=option:T1,3", "--dhcp-range=2001:db8::,ra-only",
		"--domain=yolk.test", "--local=/yolk.test/", "--host-record=host.yolk.test,192.0.2.1")
	runtime.LockOSThread() // the signal is sent when the starting thread ends
	dnsmasq.SysProcAttr = &unix.SysProcAttr{Pdeathsig: unix.SIGKILL}
	check(t, dnsmasq.Start())
	t.Cleanup(func() { dnsmasq.Wait() })
	count := func(text string) int {
		log, _ := os.ReadFile(logFile)
		return bytes.Count(log, []byte(text))
	}
	await(t, "dnsmasq", func() bool { return count("IP range") > 0 })

	harness.Start(t, qemu.Config{Image: image, Args: []string{"serve"}, Net: "tap:tap0", CPUs: 2})
	await(t, "a lease", func() bool { return count("DHCPACK") > 0 })
	c := newClient("192.0.2.50:80", nil)
	if got := c.get(t, "/lookup/host"); got != "[192.0.2.1] <nil>" {
		t.Errorf("looking up the host gives %s", got)
	}
	var ipv6 string
	await(t, "an IPv6 address", func() bool {
		ipv6 = regexp.MustCompile(`2001:db8:[0-9a-f:]*`).FindString(c.get(t, "/interfaces"))
		return ipv6 != ""
	})
	ping(t, "ip4:icmp", "192.0.2.50", 8, 0)
	ping(t, "ip6:ipv6-icmp", ipv6, 128, 129)

	// A tap has the offloads that the other networks lack.
	for _, c := range []*client{c, newClient("["+ipv6+"]:80", nil)} {
		c.download(t, 16<<20)
		c.upload(t, 16<<20)
	}

	conn, err := net.Dial("tcp", "192.0.2.50:7")
	check(t, err)
	acks, discoveries := count("DHCPACK"), count("DHCPDISCOVER")
	await(t, "a renewal", func() bool { return count("DHCPACK") > acks })
	if count("DHCPDISCOVER") != discoveries {
		t.Error("the guest started again in place of renewing")
	}
	check(t, echo(conn, "still connected"))
}

func ping(t *testing.T, network, addr string, request, reply byte) {
	conn, err := net.ListenPacket(network, "")
	check(t, err)
	defer conn.Close()
	conn.SetDeadline(time.Now().Add(harness.Timeout / 2))
	message := append([]byte{request, 0, 0, 0}, "id and some data"...)
	checksum.Put(message[2:], ^checksum.Checksum(message, 0)) // Linux replaces it for IPv6
	_, err = conn.WriteTo(message, &net.IPAddr{IP: net.ParseIP(addr)})
	check(t, err)
	for buf := make([]byte, 1500); ; {
		n, from, err := conn.ReadFrom(buf)
		check(t, err)
		if from.String() == addr && buf[0] == reply && bytes.Equal(buf[4:n], message[4:]) {
			return
		}
	}
}
