package qemu

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"
	"testing/iotest"
	"time"
)

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("error is %v; want one with %q", err, text)
	}
}

func TestStreams(t *testing.T) {
	input := make([]byte, 1<<20)
	rand.NewChaCha8([32]byte{}).Read(input)
	var stdout, stderr bytes.Buffer
	c := fake(t, "unknown", "cat", "complain", "exit 0")
	c.Stdin, c.Stdout, c.Stderr = bytes.NewReader(input), &stdout, &stderr
	if err := Run(t.Context(), c); err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(stdout.Bytes(), input) || stderr.String() != "complaint" {
		t.Errorf("got %d bytes of output, and %q", stdout.Len(), &stderr)
	}
}

func TestInputIsReadOnlyOnRequest(t *testing.T) {
	input := strings.NewReader("for the next command")
	var stderr bytes.Buffer
	c := fake(t, "serial", "exit 255")
	c.Stdin, c.Stderr = input, &stderr
	exit, _ := errors.AsType[*ExitError](Run(t.Context(), c))
	if exit == nil || exit.Status != 255 || input.Len() != int(input.Size()) || stderr.String() != "last words" {
		t.Errorf("exit %v, %d bytes unread, standard error %q", exit, input.Len(), &stderr)
	}
}

func TestOnlyAnExitStatusIsSuccess(t *testing.T) {
	for step, want := range map[string]string{
		"serial":       "without an exit status",
		"half an exit": "without an exit status",
		"long exit":    "malformed",
		"reset":        "reset",
		"die":          "killed",
		"refuse":       "could not start the machine: no such model",
	} {
		t.Run(step, func(t *testing.T) { wantError(t, Run(t.Context(), fake(t, step)), want) })
	}
}

func TestBrokenStreamsStopTheMachine(t *testing.T) {
	c := fake(t, "cat", "hang")
	c.Stdin = iotest.ErrReader(errors.New("bad disk"))
	wantError(t, Run(t.Context(), c), "bad disk")

	closed, _ := os.Open(os.DevNull)
	closed.Close()
	c = fake(t, "complain", "exit 0", "hang")
	c.Stderr = closed
	wantError(t, Run(t.Context(), c), "closed")
}

func TestSignalKillAndCancel(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	for _, test := range []struct {
		want string
		end  func(*Guest)
	}{
		{"signal: terminated", func(g *Guest) { g.Signal(syscall.SIGTERM) }},
		{"killed", (*Guest).Kill},
		{"canceled", func(*Guest) { cancel() }},
	} {
		g, err := Start(ctx, fake(t, "await signal"))
		if err != nil {
			t.Fatal(err)
		}
		test.end(g)
		wantError(t, g.Wait(), test.want)
		if syscall.Kill(g.PID(), 0) == nil {
			t.Errorf("QEMU is still there after %q", test.want)
		}
	}
}

func TestImageOfVersion1(t *testing.T) {
	var version bytes.Buffer
	c := fake(t, "version", "exit 0")
	c.Stdout = &version
	if err := Run(t.Context(), c); err != nil || version.String() != "\x01" {
		t.Errorf("the boot record has version %q: %v", &version, err)
	}
	c.Disks = []Disk{{File: c.Image, Guest: "/data"}}
	wantError(t, Run(t.Context(), c), "build it again")
}

func TestUnreadOutputDoesNotOutlastAnEnd(t *testing.T) {
	terminate := func(g *Guest) { g.Signal(syscall.SIGTERM) }
	for name, test := range map[string]struct {
		script []string
		end    func(*Guest)
		want   string
	}{
		"killed":               {[]string{"fill a window", "complain", "hang"}, (*Guest).Kill, "killed"},
		"signalled":            {[]string{"fill a window", "complain", "await signal"}, terminate, "terminated"},
		"signalled, no window": {[]string{"complain", "flood"}, terminate, "terminated"},
		"signalled after exit": {[]string{"fill a window", "complain", "exit 0"}, func(g *Guest) {
			for syscall.Kill(g.PID(), 0) == nil {
				time.Sleep(time.Millisecond)
			}
			terminate(g)
		}, "terminated"},
	} {
		t.Run(name, func(t *testing.T) {
			c := fake(t, test.script...)
			unread, stdout, _ := os.Pipe()
			complaints, stderr, _ := os.Pipe()
			defer unread.Close()
			c.Stdout, c.Stderr = stdout, stderr
			g, err := Start(t.Context(), c)
			if err != nil {
				t.Fatal(err)
			}
			complaints.Read(make([]byte, 100))
			test.end(g)
			wantError(t, g.Wait(), test.want)
		})
	}
}

func TestSlowReaderLosesNothing(t *testing.T) {
	c := fake(t, "fill a window", "exit 0")
	r, w := io.Pipe()
	c.Stdout = w
	go func() { w.CloseWithError(Run(t.Context(), c)) }()
	time.Sleep(outputGrace * 3 / 2)
	if got, err := io.ReadAll(r); len(got) != window || err != nil {
		t.Errorf("got %d bytes, %v", len(got), err)
	}
}

func TestBadConfigIsNamed(t *testing.T) {
	busy, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer busy.Close()
	forward := func(p ...Port) func(*Config) { return func(c *Config) { c.Net, c.Ports = "isolated", p } }
	for want, spoil := range map[string]func(*Config){
		"is in use":            forward(Port{Host: busy.Addr().(*net.TCPAddr).Port, Guest: 80}),
		"forwarded twice":      forward(Port{Host: 9, Guest: 80}, Port{Host: 9, Guest: 81}),
		"use an IPv4 address":  forward(Port{Addr: "127.0.0.1,smb=x", Guest: 80}),
		"cannot forward ports": func(c *Config) { c.Ports = []Port{{Guest: 80}} },
		"bad tap interface":    func(c *Config) { c.Net = "tap:a,script=x" },
		"has no machine":       func(c *Config) { c.Machine = "virt" },
		"not arm64":            func(c *Config) { c.Arch = "arm64" },
		"bad CPU count":        func(c *Config) { c.CPUs = -1 },
		"bad time slice":       func(c *Config) { c.Slice = 1 },
		"does not exist":       func(c *Config) { c.Volumes = []Volume{{Host: c.Image + "x", Guest: "/a"}} },
		"is not a directory":   func(c *Config) { c.Volumes = []Volume{{Host: c.Image, Guest: "/a"}} },
		"absolute path":        func(c *Config) { c.Volumes = []Volume{{Host: ".", Guest: "a"}} },
		"is corrupt":           func(c *Config) { c.Initrd = c.Image },
		"use KEY=VALUE":        func(c *Config) { c.Env = []string{"=x"} },
		"zero byte":            func(c *Config) { c.Env = []string{"A=\x00yolk.strace=1"} },
		"the limit is":         func(c *Config) { c.Args = []string{strings.Repeat("x", 1<<20)} },
		"install QEMU":         func(*Config) { os.Setenv("PATH", "") },
	} {
		c := fake(t, "exit 0")
		spoil(&c)
		wantError(t, Run(t.Context(), c), want)
	}
}
