//go:build linux

package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/yolk-go/yolk/qemu"
)

// A system is a way to run a Go program in a virtual machine.
type system interface {
	name() string
	directory() string // for its files
	// build compiles the main package in dir, as a user would.
	build(ctx context.Context, dir, output string) error
	// files returns what the machine boots from, building it on first use.
	files(ctx context.Context, m machine) ([]string, error)
	// command returns the command line that boots those files.
	command(files []string, m machine) ([]string, error)
	environ(m machine) []string // for that command
}

// A machine says what to boot.
type machine struct {
	program string
	args    []string
	cpus    int
	memory  int // MiB
	network network
	ports   []qemu.Port
	disk    string // a file to mount on /data; it needs a network

	fitTLB  bool // Yolk may help the emulator, as it does by default
	counted bool // the emulator counts instructions, and tells them on monitorSocket
	nested  bool // it runs on the KVM of package nest
}

const defaultMemory = 256

// A network is how a guest is connected. None reaches beyond the host.
type network int

const (
	unusedNetwork network = iota // user networking, which the program ignores
	userNetwork
	tapNetwork
)

const (
	tapName      = "bench0"
	guestAddress = "10.0.2.15"
)

// String returns the network as the -net flag names it.
func (n network) String() string {
	if n == tapNetwork {
		return "tap:" + tapName
	}
	return "isolated"
}

// A guest is a running machine.
type guest struct {
	machine
	cmd      *exec.Cmd
	ctx      context.Context
	cancel   func()
	launched time.Time
	lines    *bufio.Scanner
	printed  []string
}

// start boots a machine and waits for a line that starts with ready.
func start(ctx context.Context, s system, m machine, ready string) (*guest, error) {
	m.cpus, m.memory = cmp.Or(m.cpus, 1), cmp.Or(m.memory, defaultMemory)
	files, err := s.files(ctx, m)
	if err != nil {
		return nil, err
	}
	if m.network == userNetwork {
		if m.ports, err = freePorts(webPort, streamPort); err != nil {
			return nil, err
		}
	}
	args, err := s.command(files, m)
	if err != nil {
		return nil, err
	}

	g := &guest{machine: m}
	g.ctx, g.cancel = context.WithTimeout(ctx, 2*time.Minute+3**duration)
	g.cmd = exec.CommandContext(g.ctx, args[0], args[1:]...)
	g.cmd.Env = s.environ(m)
	g.cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	stdout, err := g.cmd.StdoutPipe()
	if err == nil {
		g.cmd.Stderr, g.lines, g.launched = g.cmd.Stdout, bufio.NewScanner(stdout), time.Now()
		err = g.cmd.Start()
	}
	if err != nil {
		g.cancel()
		return nil, err
	}
	for g.lines.Scan() {
		if g.printed = append(g.printed, g.lines.Text()); strings.HasPrefix(g.lines.Text(), ready) {
			return g, nil
		}
	}
	return nil, g.fail(fmt.Errorf("the guest did not print %q", ready))
}

// freePorts returns a forward from a free port of the host to each guest port.
func freePorts(guestPorts ...int) (ports []qemu.Port, err error) {
	for _, port := range guestPorts {
		l, err := net.Listen("tcp4", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer l.Close()
		ports = append(ports, qemu.Port{Addr: "127.0.0.1", Host: l.Addr().(*net.TCPAddr).Port, Guest: port})
	}
	return ports, nil
}

// addr returns where the host reaches a port of the guest.
func (g *guest) addr(port int) string {
	for _, p := range g.ports {
		if p.Guest == port {
			return p.HostAddr()
		}
	}
	return net.JoinHostPort(guestAddress, strconv.Itoa(port))
}

// stop kills the machine. It may be called again.
func (g *guest) stop() {
	g.cancel()
	for g.lines.Scan() {
		g.printed = append(g.printed, g.lines.Text())
	}
	g.cmd.Wait()
}

// fail stops the machine if there is an error, and adds what the guest printed.
func (g *guest) fail(err error) error {
	if err == nil {
		return nil
	}
	// Yolk prints its goroutines for this, which tells a hang from a slow peer.
	g.cmd.Process.Signal(syscall.SIGQUIT)
	time.Sleep(time.Second)
	g.stop()
	return fmt.Errorf("%w\n%v\n%s", err, g.cmd, strings.Join(g.printed[:min(len(g.printed), 600)], "\n"))
}

// output runs a command and returns what it prints.
func output(cmd *exec.Cmd) (string, error) {
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	if errors.Is(err, exec.ErrNotFound) {
		return "", fmt.Errorf("%w; make bench installs it", err)
	} else if err != nil {
		return stdout.String(), fmt.Errorf("%v: %w\n%s", cmd, err, &stderr)
	}
	return stdout.String(), nil
}
