//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// The ports of the server program.
const (
	webPort    = 8080
	streamPort = 9000
)

// serve boots the server, and returns once it has answered a request.
func serve(ctx context.Context, s system, m machine) (*guest, error) {
	if m.program == "" {
		m.program = server
	}
	m.network = max(m.network, userNetwork)
	g, err := start(ctx, s, m, "listening")
	if err != nil {
		return nil, err
	}
	if err := firstReply(g); err != nil {
		return nil, g.fail(err)
	}
	return g, nil
}

// firstReply asks until it is answered. QEMU waits seconds to repeat a SYN that
// came before the guest had its address, so attempts overlap.
func firstReply(g *guest) error {
	ctx, cancel := context.WithTimeout(g.ctx, 20*time.Second)
	defer cancel()
	replied := make(chan struct{})
	for pause := 20 * time.Millisecond; ; pause += pause / 2 {
		// Dialling stays on this thread, which may have its own network namespace.
		if conn, err := net.DialTimeout("tcp", g.addr(webPort), pause); err == nil {
			defer conn.Close()
			go func() {
				io.WriteString(conn, "GET / HTTP/1.0\r\n\r\n")
				if _, err := conn.Read(make([]byte, 1)); err == nil {
					select {
					case replied <- struct{}{}:
					case <-ctx.Done():
					}
				}
			}()
		}
		select {
		case <-replied:
			return nil
		case <-ctx.Done():
			return errors.New("no reply to an HTTP request")
		case <-time.After(pause):
		}
	}
}

func bootHTTP(ctx context.Context, s system) (values, error) {
	took, err := launchTime(func() (*guest, error) { return serve(ctx, s, machine{program: example}) })
	return values{"BootHTTP": took}, err
}

func idle(ctx context.Context, s system) (values, error) {
	g, err := serve(ctx, s, machine{})
	if err != nil {
		return nil, err
	}
	defer g.stop()
	time.Sleep(time.Second)
	before := processorTime(g.cmd.Process.Pid)
	time.Sleep(*duration)
	used := processorTime(g.cmd.Process.Pid) - before
	return values{"Idle": 100 * used.Seconds() / duration.Seconds()}, nil
}

// A traffic is what wrk found.
type traffic struct {
	perSecond float64
	p99       time.Duration
}

var wrkReport = regexp.MustCompile(`(?s) 99%\s+(\S+).*Requests/sec:\s+(\S+)`)

func parseWrk(report string) (t traffic, err error) {
	match := wrkReport.FindStringSubmatch(report)
	if match == nil || strings.Contains(report, "Socket errors") || strings.Contains(report, "Non-2xx") {
		return t, fmt.Errorf("requests failed:\n%s", report)
	}
	if t.p99, err = time.ParseDuration(match[1]); err != nil {
		return t, err
	}
	if t.perSecond, err = strconv.ParseFloat(match[2], 64); err == nil && t.perSecond == 0 {
		err = errors.New("no request was answered")
	}
	return t, err
}

const busyClients = 32

// QEMU listens with a backlog of one, and a client that overflows it waits for
// a second or more. So each client has its own thread, and they start apart.
const (
	stagger       = 5 * time.Millisecond
	staggerScript = `local ffi = require("ffi"); ffi.cdef("int usleep(unsigned)"); function init() ffi.C.usleep(%d) end`
)

// load boots the server and runs wrk against it: once to warm up, and once to
// measure.
func load(ctx context.Context, s system, m machine, clients int, flags ...string) (traffic, error) {
	script := filepath.Join(s.directory(), "stagger.lua")
	if err := os.WriteFile(script, fmt.Appendf(nil, staggerScript, stagger.Microseconds()), 0o666); err != nil {
		return traffic{}, err
	}
	g, err := serve(ctx, s, m)
	if err != nil {
		return traffic{}, err
	}
	defer g.stop()
	flags = append(flags, fmt.Sprint("-t", clients), fmt.Sprint("-c", clients), "-s", script, "--latency", "--timeout=30s")
	var report string
	for _, d := range []time.Duration{2 * time.Second, *duration} {
		args := append(flags, fmt.Sprint("-d", int(d.Seconds())), "http://"+g.addr(webPort))
		if report, err = output(exec.CommandContext(g.ctx, "wrk", args...)); err != nil {
			return traffic{}, g.fail(err)
		}
	}
	t, err := parseWrk(report)
	// Wrk counts requests from the first client's start, but time from the last's.
	t.perSecond /= 1 + float64(clients-1)*stagger.Seconds()/duration.Seconds()
	return t, g.fail(err)
}

func requests(cpus int) func(context.Context, system) (values, error) {
	return func(ctx context.Context, s system) (values, error) {
		t, err := load(ctx, s, machine{cpus: cpus}, busyClients)
		name := fmt.Sprint("HTTP", cpus)
		return values{name: t.perSecond, name + "P99": milliseconds(t.p99)}, err
	}
}

func inMemory(ctx context.Context, s system) (values, error) {
	return figuresOf(ctx, s, machine{program: server, args: []string{"limit"}, network: userNetwork})
}

func connections(ctx context.Context, s system) (values, error) {
	const clients = 2 // more would overflow QEMU's backlog
	t, err := load(ctx, s, machine{}, clients, "-H", "Connection: close")
	return values{"Connect": t.perSecond}, err
}

// requestsOnTap leaves out QEMU's own TCP, which has no offloads and a backlog of one.
func requestsOnTap(ctx context.Context, s system) (values, error) {
	const newClients = 8
	return onTap(ctx, s, func() (values, error) {
		m := machine{network: tapNetwork}
		kept, err1 := load(ctx, s, m, busyClients)
		closed, err2 := load(ctx, s, m, newClients, "-H", "Connection: close")
		return values{"TapHTTP": kept.perSecond, "TapConnect": closed.perSecond}, errors.Join(err1, err2)
	})
}

func replyWhileSpinning(ctx context.Context, s system) (values, error) {
	g, err := serve(ctx, s, machine{})
	if err != nil {
		return nil, err
	}
	defer g.stop()
	client := &http.Client{Transport: &http.Transport{}, Timeout: 30 * time.Second}
	defer client.CloseIdleConnections()
	var times []float64
	for path, end := "/spin", time.Now().Add(*duration); time.Now().Before(end); path = "/" {
		// A random pause keeps requests out of step with the guest's timers.
		time.Sleep(time.Millisecond + rand.N(10*time.Millisecond))
		began := time.Now()
		reply, err := client.Get("http://" + g.addr(webPort) + path)
		if err != nil {
			return nil, g.fail(err)
		}
		_, err = io.Copy(io.Discard, reply.Body)
		reply.Body.Close()
		if err != nil {
			return nil, g.fail(err)
		}
		times = append(times, milliseconds(time.Since(began)))
	}
	return values{"HTTPBusy": median(times)}, nil
}

func userStreams(ctx context.Context, s system) (values, error) {
	return streams(ctx, s, userNetwork, "User")
}

func tapStreams(ctx context.Context, s system) (values, error) {
	return onTap(ctx, s, func() (values, error) { return streams(ctx, s, tapNetwork, "Tap") })
}

// onTap takes a measure in a network namespace of its own, which belongs to one
// thread and the processes that it starts.
func onTap(ctx context.Context, s system, take func() (values, error)) (v values, err error) {
	// The build may need the host's network.
	if _, err := s.files(ctx, machine{program: server, network: tapNetwork}); err != nil {
		return nil, err
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread() // for good: the thread ends with the goroutine
		if err = syscall.Unshare(syscall.CLONE_NEWNET); err != nil {
			err = fmt.Errorf("%w: making a network namespace needs root: %v", errSkipped, err)
			return
		}
		ip := exec.CommandContext(ctx, "ip", "-batch", "-")
		ip.Stdin = strings.NewReader(fmt.Sprintf(
			"tuntap add %[1]s mode tap\naddress add 10.0.2.2/24 dev %[1]s\nlink set %[1]s up\n", tapName))
		if _, err = output(ip); err == nil {
			v, err = take()
		}
	}()
	<-done
	return v, err
}

func streams(ctx context.Context, s system, network network, prefix string) (values, error) {
	g, err := serve(ctx, s, machine{network: network})
	if err != nil {
		return nil, err
	}
	defer g.stop()
	v := values{}
	for _, direction := range []string{"In", "Out"} {
		if v[prefix+direction], err = stream(g.addr(streamPort), direction == "Out"); err != nil {
			return nil, g.fail(err)
		}
	}
	return v, nil
}

// stream returns the MiB/s of one connection, after a second in which code is
// translated and the buffers on the way fill up.
func stream(addr string, fromGuest bool) (float64, error) {
	conn, err := net.DialTimeout("tcp", addr, 20*time.Second)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	conn.SetDeadline(time.Now().Add(*duration + 30*time.Second))
	transfer, request := conn.Write, "i"
	if fromGuest {
		transfer, request = conn.Read, "o"
	}
	if _, err := io.WriteString(conn, request); err != nil {
		return 0, err
	}
	buf := make([]byte, 256<<10)
	var rate float64
	for _, d := range []time.Duration{time.Second, *duration} {
		began, total := time.Now(), 0
		for time.Since(began) < d {
			n, err := transfer(buf)
			if err != nil {
				return 0, err
			}
			total += n
		}
		rate = float64(total) / (1 << 20) / time.Since(began).Seconds()
	}
	// A reset, so that the guest does not go on with what is still buffered.
	return rate, conn.(*net.TCPConn).SetLinger(0)
}
