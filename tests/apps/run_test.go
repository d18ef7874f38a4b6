//go:build apps && linux

package apps

import (
	"bufio"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/yolk-go/yolk/tests/harness"
)

// The two ends of the tap.
const hostIP, guestIP = "192.0.2.1", "192.0.2.2"

// A run is one attempt at a workload, on the host or in a guest. It is a testing.TB
// whose failure ends only the attempt, as some are made with too little RAM.
type run struct {
	*testing.T
	ctx     context.Context
	fail    context.CancelCauseFunc
	cleanup []func()

	program []string // the command, without the program's arguments
	memory  int      // MiB, or 0 on the host
	ip      string   // where the program listens
	forward string   // or the one address that is forwarded to it
	// An empty directory, as the test and as the program see it. It is also $HOME.
	dir, data string

	client   *http.Client
	notes    strings.Builder
	server   *exec.Cmd
	ended    chan struct{}            // closed when server has
	stopping atomic.Pointer[exec.Cmd] // a server that has been told to end
	log      *os.File                 // the servers' output
}

// attempt runs the workload and returns its notes. An empty arch means the host.
func (a app) attempt(t *testing.T, arch string, memory int) (notes string, err error) {
	r := &run{T: t, memory: memory, ip: hostIP, dir: t.TempDir(), client: &http.Client{Transport: new(http.Transport)}}
	defer os.RemoveAll(r.dir) // some are large
	if r.data = r.dir; arch == "" {
		r.program = []string{hostBinary(t, a.main)}
	} else {
		r.ip, r.data = guestIP, "/data"
		r.program = harness.Yolk(t, "run", "-cpus", "2", "-m", fmt.Sprint(memory, "M"), "-net", "tap:tap0", "-ip", guestIP+"/24",
			"-v", r.dir+":"+r.data, "-e", "HOME="+r.data, a.image(t, arch)).Args
	}
	if r.log, err = os.CreateTemp(t.TempDir(), ""); err != nil {
		t.Fatal(err)
	}
	defer r.log.Close()
	r.ctx, r.fail = context.WithCancelCause(t.Context())
	defer time.AfterFunc(harness.Timeout, func() { r.fail(errors.New("timed out")) }).Stop()

	r.parallel(1, func(int) string { a.workload(r); return "" })
	if err = context.Cause(r.ctx); err != nil {
		log, _ := os.ReadFile(r.log.Name())
		if len(log) > 6000 {
			log = slices.Concat(log[:3000], []byte("\n[...]\n"), log[len(log)-3000:])
		}
		err = fmt.Errorf("%w\n%s", err, log)
	}
	r.fail(nil)
	for _, f := range slices.Backward(r.cleanup) {
		f()
	}
	return r.notes.String(), err
}

func (r *run) Cleanup(f func())                  { r.cleanup = append(r.cleanup, f) }
func (r *run) Fatal(args ...any)                 { r.Fatalf("%s", fmt.Sprintln(args...)) }
func (r *run) Fatalf(format string, args ...any) { r.check(fmt.Errorf(format, args...)) }

func (r *run) check(err error) {
	if err != nil {
		r.fail(err)
		runtime.Goexit()
	}
}

// parallel calls f on n goroutines, and returns a digest of their results.
func (r *run) parallel(n int, f func(i int) string) string {
	results := make([]string, n)
	var all sync.WaitGroup
	for i := range n {
		all.Go(func() { results[i] = f(i) })
	}
	all.Wait()
	return digest(results...)
}

// note records something that must be the same on the host and in a guest.
func (r *run) note(args ...any) { fmt.Fprintln(&r.notes, args...) }

// expect ends the run unless got holds want. It keeps a workload that does nothing,
// even on the host, from passing.
func (r *run) expect(got, want string) {
	if !strings.Contains(got, want) {
		r.Fatalf("no %q in %.500q", want, got)
	}
}

func (r *run) command(args ...string) *exec.Cmd {
	cmd := exec.CommandContext(r.ctx, r.program[0], slices.Concat(r.program[1:], args)...)
	cmd.Dir, cmd.Stderr = r.dir, r.log
	if r.memory == 0 {
		cmd.Env = []string{"HOME=" + r.dir, "TMPDIR=" + r.dir}
	}
	return cmd
}

// finish runs the program to its end, and notes its output.
func (r *run) finish(status int, args ...string) string {
	cmd := r.command(args...)
	out, err := cmd.Output()
	if r.note(string(out)); cmd.ProcessState.ExitCode() != status {
		r.Fatalf("with %q: %v; want status %d", args, err, status)
	}
	return string(out)
}

// serve starts the program, and waits until it listens on the TCP port, if not 0.
func (r *run) serve(port int, args ...string) {
	server, ended := r.command(args...), make(chan struct{})
	server.Stdout = r.log
	r.check(server.Start())
	r.server, r.ended = server, ended
	go func() {
		defer close(ended)
		if err := server.Wait(); r.stopping.Swap(nil) != server {
			r.fail(fmt.Errorf("the server ended by itself: %v", err))
		}
	}()
	r.Cleanup(func() { <-ended })
	r.await(func() bool {
		if port == 0 {
			return true
		}
		conn, err := (&net.Dialer{Timeout: time.Second}).DialContext(r.ctx, "tcp", r.addr(port))
		return err == nil && conn.Close() == nil
	})
}

// stop ends the server, and notes how it took that.
func (r *run) stop() { r.note("stopped:", r.terminate()) }

// terminate ends the server as a service manager would.
func (r *run) terminate() *os.ProcessState {
	r.client.CloseIdleConnections()
	r.stopping.Store(r.server)
	r.check(r.server.Process.Signal(syscall.SIGTERM))
	<-r.ended
	r.check(r.ctx.Err())
	return r.server.ProcessState
}

func (r *run) await(holds func() bool) {
	for !holds() {
		r.check(r.ctx.Err())
		time.Sleep(100 * time.Millisecond)
	}
}

func (r *run) addr(port int) string {
	return cmp.Or(r.forward, net.JoinHostPort(r.ip, fmt.Sprint(port)))
}

// http returns the body of a reply that must be a success.
func (r *run) http(method string, port int, path, body string) string {
	reply, err := r.fetch(r.client, method, "http://"+r.addr(port)+path, body)
	r.check(err)
	return reply
}

func (r *run) fetch(client *http.Client, method, url, body string) (string, error) {
	request, err := http.NewRequestWithContext(r.ctx, method, url, strings.NewReader(body))
	r.check(err)
	reply, err := client.Do(request)
	if err != nil {
		return "", err
	}
	defer reply.Body.Close()
	content, err := io.ReadAll(reply.Body)
	if reply.StatusCode/100 != 2 {
		err = fmt.Errorf("%s %s: %s %.300s", method, url, reply.Status, content)
	}
	return string(content), err
}

// A conn is a TCP connection whose errors end the run.
type conn struct {
	net.Conn
	r  *run
	in *bufio.Reader
}

func (r *run) dial(port int) *conn {
	c, err := new(net.Dialer).DialContext(r.ctx, "tcp", r.addr(port))
	r.check(err)
	context.AfterFunc(r.ctx, func() { c.Close() })
	return &conn{c, r, bufio.NewReader(c)}
}

func (c *conn) send(format string, args ...any) {
	_, err := fmt.Fprintf(c, format, args...)
	c.r.check(err)
}

func (c *conn) line() string {
	line, err := c.in.ReadString('\n')
	c.r.check(err)
	return strings.TrimSpace(line)
}

func (c *conn) bytes(n int) []byte {
	b := make([]byte, n)
	_, err := io.ReadFull(c.in, b)
	c.r.check(err)
	return b
}

// noise returns n bytes that depend only on the seed.
func noise(seed, n int) string {
	b := make([]byte, n)
	rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}).Read(b)
	return string(b)
}

func digest(parts ...string) string {
	return fmt.Sprintf("%.8x", sha256.Sum256([]byte(strings.Join(parts, "\n"))))
}
