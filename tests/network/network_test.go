//go:build linux

// Package network tests guests' networking: through QEMU's user network, against
// a mock peer on a wire that the test controls, and on a tap.
package network

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

const guestDir = "tests/guest/net"

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type dialer func(ctx context.Context, network, addr string) (net.Conn, error)

// A client talks to the guest's web server.
type client struct {
	http.Client
	base string
}

func newClient(addr string, dial dialer) *client {
	return &client{http.Client{Transport: &http.Transport{DialContext: dial}, Timeout: harness.Timeout}, "http://" + addr}
}

func (c *client) do(t *testing.T, method, path string, body io.Reader) io.ReadCloser {
	t.Helper()
	request, _ := http.NewRequest(method, c.base+path, body)
	response, err := c.Do(request)
	check(t, err)
	if response.StatusCode != http.StatusOK {
		text, _ := io.ReadAll(response.Body)
		t.Fatalf("%s %s: %s: %s", method, path, response.Status, text)
	}
	return response.Body
}

func (c *client) get(t *testing.T, path string) string {
	t.Helper()
	text, err := io.ReadAll(c.do(t, "GET", path, nil))
	check(t, err)
	return string(text)
}

func (c *client) download(t *testing.T, size int) {
	t.Helper()
	check(t, c.transfer("GET", size))
}

func (c *client) upload(t *testing.T, size int) {
	t.Helper()
	check(t, c.transfer("PUT", size))
}

func echo(c net.Conn, text string) error {
	got := make([]byte, len(text))
	c.SetDeadline(time.Now().Add(harness.Timeout / 2))
	c.Write([]byte(text))
	if _, err := io.ReadFull(c, got); err != nil || string(got) != text {
		return fmt.Errorf("the echo of %d bytes is %.20q, %v", len(text), got, err)
	}
	return nil
}

func TestForwardedPort(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		g := harness.Start(t, qemu.Config{
			Image: harness.Image(t, arch, guestDir), Args: []string{"named"}, CPUs: 2,
			Ports: []qemu.Port{{Guest: 80}},
		})
		c := newClient(g.Addr(80), nil)
		c.download(t, 64<<20) // asked for before the guest has booted
		c.upload(t, 64<<20)

		got := c.get(t, "/interfaces")
		for _, want := range []string{"lo up|loopback|running [127.0.0.1/8 ::1/128]", "eth0 up|broadcast|multicast|running [10.0.2.15/24 fe80::"} {
			if !strings.Contains(got, want) {
				t.Errorf("the interfaces lack %q:\n%s", want, got)
			}
		}
	})
}

func TestCallsAnswerAsLinux(t *testing.T) {
	if l, err := net.Listen("tcp", "[::1]:0"); err != nil {
		t.Skip("the host, which gives the expected answers, has no IPv6 loopback:", err)
	} else {
		l.Close()
	}
	want := onLinux(t, "calls")
	harness.EachArch(t, func(t *testing.T, arch string) {
		compareWithLinux(t, harness.Output(t, qemu.Config{Image: harness.Image(t, arch, guestDir), Args: []string{"calls"}, Net: "none"}), want)
	})
}

// onLinux runs the guest's program on the host.
func onLinux(t *testing.T, args ...string) string {
	cmd := exec.Command("go", append([]string{"run", "./" + guestDir}, args...)...)
	cmd.Dir = harness.Root()
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("on Linux: %v\n%s", err, out)
	}
	return string(out)
}

func compareWithLinux(t *testing.T, yolk, linux string) {
	t.Helper()
	got, want := strings.Split(yolk, "\n"), strings.Split(linux, "\n")
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Errorf("Yolk:  %s\nLinux: %s", got[i], want[i])
		}
	}
	if len(got) != len(want) {
		t.Errorf("got %d lines, want %d", len(got), len(want))
	}
}

func TestBadStaticAddress(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		r := harness.Run(t, qemu.Config{Image: harness.Image(t, arch, guestDir), Args: []string{"serve"}, IP: "10.0.2.15"})
		if r.Status == 0 || !strings.Contains(r.Stderr, "yolk.ip=10.0.2.15: ") {
			t.Error(r)
		}
	})
}

func TestGRPC(t *testing.T) {
	const dir = "tests/guest/grpc"
	harness.EachArch(t, func(t *testing.T, arch string) {
		g := harness.Start(t, qemu.Config{Image: harness.Image(t, arch, dir), CPUs: 2, Ports: []qemu.Port{{Guest: 50051}}})
		g.Await("ready")
		client := exec.CommandContext(t.Context(), "go", "run", ".", g.Addr(50051))
		client.Dir = harness.Root() + "/" + dir
		if out, err := client.CombinedOutput(); err != nil || string(out) != "200 messages\n" {
			t.Errorf("%v: %s", err, out)
		}
	})
}
