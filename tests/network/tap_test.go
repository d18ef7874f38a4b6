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
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/faulty"
	"github.com/yolk-go/yolk/tests/harness"
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
)

func TestTap(t *testing.T) { inNamespace(t, testTap) }

// startDnsmasq returns a function that counts a word in its log.
func startDnsmasq(t *testing.T, flags ...string) (count func(string) int) {
	if _, err := exec.LookPath("dnsmasq"); err != nil {
		t.Skip("needs Debian's dnsmasq-base:", err)
	}
	logFile := filepath.Join(t.TempDir(), "log")
	dnsmasq := exec.CommandContext(t.Context(), "dnsmasq", append(flags, "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts",
		"--log-facility="+logFile, "--leasefile-ro", "--no-ping", "--local=/yolk.test/", "--host-record=host.yolk.test,192.0.2.1")...)
	runtime.LockOSThread() // the signal is sent when the starting thread ends
	dnsmasq.SysProcAttr = &unix.SysProcAttr{Pdeathsig: unix.SIGKILL}
	check(t, dnsmasq.Start())
	t.Cleanup(func() { dnsmasq.Wait() })
	count = func(text string) int {
		log, _ := os.ReadFile(logFile)
		return bytes.Count(log, []byte(text))
	}
	await(t, "dnsmasq", func() bool { return count("started") > 0 })
	return count
}

func testTap(t *testing.T, image string) {
	check(t, faulty.IP(`tuntap add tap0 mode tap
address add 192.0.2.1/24 dev tap0
address add 2001:db8::1/64 dev tap0 nodad
address add fe80::1/64 dev tap0 nodad
link set tap0 mtu 1460 up
tuntap add tap1 mode tap
address add 203.0.113.1/24 dev tap1
link set tap1 up
tuntap add tap2 mode tap
address add 198.51.100.1/24 dev tap2
link set tap2 up`))
	count := startDnsmasq(t, "--domain=yolk.test", "--dhcp-range=2001:db8::,ra-only",
		"--dhcp-range=set:first,192.0.2.50,192.0.2.50,2m", "--dhcp-option=tag:first,option:T1,3",
		"--dhcp-option=tag:first,option:mtu,1460", "--dhcp-option=12,leased",
		"--dhcp-range=198.51.100.50,198.51.100.50,1h")

	// QEMU lists the cards in reverse on arm64.
	config := qemu.Config{Image: image, Args: []string{"named"}, Net: "tap:tap0", CPUs: 2, IP: "eth1:203.0.113.50/24"}
	for _, n := range []string{"1", "2"} {
		config.ExtraArgs = append(config.ExtraArgs, "-netdev", "tap,script=no,downscript=no,id=n"+n+",ifname=tap"+n,
			"-device", "virtio-net-device,netdev=n"+n+",mac=52:54:00:00:00:0"+n)
	}
	g := harness.Start(t, config)
	if got := g.Await("I am"); got != "I am leased" {
		t.Error(got)
	}
	g.Await("ready")
	await(t, "a lease", func() bool { return count("DHCPACK") > 1 })
	c := newClient("192.0.2.50:80", nil)
	if got := c.get(t, "/lookup/host"); got != "[192.0.2.1] <nil>" {
		t.Errorf("looking up the host gives %s", got)
	}
	for _, addr := range []string{"198.51.100.50:80", "203.0.113.50:80"} {
		newClient(addr, nil).download(t, 1<<20)
	}
	interfaces := c.get(t, "/interfaces")
	for _, want := range []string{`eth[02] .*192.0.2.50/24 .* 1460`, `eth[02] .*198.51.100.50/24 .* 1500`, `eth1 .*203.0.113.50/24 `} {
		if !regexp.MustCompile(want).MatchString(interfaces) {
			t.Errorf("the interfaces lack %q:\n%s", want, interfaces)
		}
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

	// This is what QEMU does at the end of a migration. The last card's lease is
	// not yet due for renewal.
	acks = count("DHCPACK(tap2)")
	_, err = g.Monitor(t.Context(), "announce_self")
	check(t, err)
	await(t, "a check of the lease", func() bool { return count("DHCPACK(tap2)") > acks })
	check(t, echo(conn, "and after an announcement"))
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
