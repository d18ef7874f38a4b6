package devices

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

const tapHost, tapGuest = "192.0.2.1", "192.0.2.2"

// An echoConn makes requests on one connection, and never opens another.
type echoConn struct {
	net.Conn
	replies *bufio.Reader
}

func dialEcho(addr string) (*echoConn, error) {
	c, err := net.DialTimeout("tcp", addr, harness.Timeout)
	return &echoConn{c, bufio.NewReader(c)}, err
}

func (c *echoConn) echo(text string) error {
	c.SetDeadline(time.Now().Add(harness.Timeout))
	fmt.Fprintf(c, "POST /echo HTTP/1.1\r\nHost: guest\r\nContent-Length: %d\r\n\r\n%s", len(text), text)
	response, err := http.ReadResponse(c.replies, nil)
	if err != nil {
		return err
	}
	reply, err := io.ReadAll(response.Body)
	if err == nil && string(reply) != text {
		err = fmt.Errorf("sent %q and got %q", text, reply)
	}
	return err
}

// A connection is busy while its guest moves to another port of a bridge.
func TestMigration(t *testing.T) {
	setup := []string{"link add br0 type bridge", "address add " + tapHost + "/24 dev br0", "link set br0 address 02:00:00:00:00:01 up"}
	for _, tap := range []string{"tap0", "tap1"} {
		setup = append(setup, "tuntap add "+tap+" mode tap", "link set "+tap+" master br0 up")
	}
	harness.EachArch(t, func(t *testing.T, arch string) {
		c := serving(t, arch, qemu.Config{Net: "tap:tap0", IP: tapGuest + "/24", CPUs: 2})
		if !harness.InNamespace(t, setup...) {
			return
		}
		source, socket := harness.Start(t, c), filepath.Join(t.TempDir(), "socket")
		source.Await("ready")
		c.Net, c.ExtraArgs = "tap:tap1", append(c.ExtraArgs, "-incoming", "unix:"+socket)
		command(t, harness.Start(t, c), "info status") // it listens by the time that it answers
		if _, err := os.Stat(socket); err != nil {
			t.Fatal(err)
		}
		conn, err := dialEcho(tapGuest + ":80")
		if err != nil {
			t.Fatal(err)
		}
		uptime := checkDate(t, tapGuest+":80", time.Second)

		var moved atomic.Bool
		ended := make(chan error, 1)
		go func() {
			var err error
			for n, after := 0, 0; err == nil && after < 20; n++ {
				if moved.Load() {
					after++
				}
				err = conn.echo(fmt.Sprint(n))
				time.Sleep(10 * time.Millisecond)
			}
			ended <- err
		}()
		migrate(t, source, "unix:"+socket)
		moved.Store(true)
		if err := <-ended; err != nil {
			t.Error(err)
		}
		if now := checkDate(t, tapGuest+":80", 2*time.Second); now < uptime {
			t.Errorf("monotonic time went from %v to %v", uptime, now)
		}
	})
}
