//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/yolk-go/yolk/tests/nest"
)

// An exitLoad is some units of work for the server, whose exits to KVM are counted.
type exitLoad struct {
	name, unit     string
	clients, units int
	target         target
	apply          func(g *guest, c clients, units int) error
}

var exitLoads = []exitLoad{
	{"Request", "a request, 1 client", 1, 1000, gain(3), requestRoot},
	{"Busy", "a request, 8 clients", 8, 2000, gain(3), requestRoot},
	{"MiB", "a MiB sent", 0, 16, gain(1), readStream},
	{"Sleep", "a sleep of 5 ms", 1, 200, gain(1), requestSleeps},
}

func requestRoot(_ *guest, c clients, units int) error { return c.request("/", units) }

func requestSleeps(_ *guest, c clients, units int) error {
	return c.request(fmt.Sprint("/sleep?count=", units), 1)
}

func readStream(g *guest, _ clients, mebibytes int) error {
	conn, err := dialGuest(g, streamPort)
	if err != nil {
		return err
	}
	defer conn.Close()
	io.WriteString(conn, "o")
	_, err = io.CopyN(io.Discard, conn, int64(mebibytes)<<20)
	return errors.Join(err, conn.(*net.TCPConn).SetLinger(0))
}

// The reasons for exits.
const (
	exitHalt   = "Halt"
	exitDevice = "Device"
	exitOther  = "Other"
	exitHost   = "Host"
)

// exitKeys has, for each architecture, the fields of the kvm_exit event that give its
// reason, and the reasons by their values. They are AMD-V's exit codes, and on arm64 the
// kind of exception and the class of a trap.
var exitKeys = map[string]struct {
	fields  string
	reasons map[string]string
}{
	"amd64": {"exit_reason", map[string]string{"96": exitHost, "97": exitHost, "120": exitHalt, "123": exitDevice, "1024": exitDevice}},
	"arm64": {"ret,esr_ec", map[string]string{"0 0": exitHost, "2 1": exitHalt, "2 36": exitDevice}},
}

func exitFigures() (figures []figure) {
	for _, l := range exitLoads {
		name := "Exits" + l.name
		figures = append(figures,
			figure{name, "Exits to KVM for " + l.unit, "exits", l.target},
			figure{name + exitHalt, "Of those, halts", "exits", target{}},
			figure{name + exitDevice, "Of those, devices' registers and pages' first use", "exits", target{}},
			figure{name + exitOther, "Of those, the rest: timers and delivery of interrupts", "exits", target{}},
			figure{name + exitHost, "Besides, for the host's own interrupts", "exits", target{}})
	}
	return figures
}

// exits runs this program, with -inside, under a Linux that has KVM.
func exits(ctx context.Context, s system) (values, error) {
	m := machine{program: server, network: tapNetwork, cpus: 1, memory: defaultMemory, nested: true}
	files, err := s.files(ctx, m)
	if err != nil {
		return nil, err
	}
	shared, err := os.MkdirTemp("", "yolk-bench")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(shared)
	for i, file := range files {
		files[i] = filepath.Join(shared, filepath.Base(file))
		data, err := os.ReadFile(file)
		if err = errors.Join(err, os.WriteFile(files[i], data, 0o666)); err != nil {
			return nil, err
		}
	}
	self := filepath.Join(shared, "bench")
	command, err := s.command(files, m)
	if err = errors.Join(err, goBuild(ctx, "bench", self)); err != nil {
		return nil, err
	}
	const limit = 10 * time.Minute
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	var printed strings.Builder
	step := nest.Step{Dir: shared, Args: slices.Concat([]string{self, "-inside", "-arch", *arch, "-duration", limit.String(), "--"}, command)}
	if err := nest.Machines[*arch][0].Run(ctx, nest.Job{Shared: shared, Steps: []nest.Step{step}, Output: &printed}); err != nil {
		return nil, fmt.Errorf("%w\n%s", err, &printed)
	}
	return parseFigures(strings.Split(printed.String(), "\n"))
}

// A givenCommand is a system that only boots what was built elsewhere.
type givenCommand struct {
	system
	args []string
}

func (givenCommand) files(context.Context, machine) ([]string, error) { return nil, nil }
func (givenCommand) environ(machine) []string                         { return nil }
func (c givenCommand) command([]string, machine) ([]string, error)    { return c.args, nil }

const exitEvent = "/sys/kernel/tracing/events/kvm/kvm_exit/"

func printExits(ctx context.Context, command []string) error {
	if err := os.WriteFile(exitEvent+"trigger", []byte("hist:keys="+exitKeys[*arch].fields), 0); err != nil {
		return err
	}
	s := givenCommand{args: command}
	v, err := onTap(ctx, s, func() (values, error) {
		g, err := serve(ctx, s, machine{network: tapNetwork})
		if err != nil {
			return nil, err
		}
		defer g.stop()
		v := values{}
		for _, l := range exitLoads {
			if err := l.count(g, v); err != nil {
				return nil, g.fail(err)
			}
		}
		return v, nil
	})
	for name, value := range v {
		fmt.Println("figure", name, value)
	}
	return err
}

// count applies the load twice, the first time so that KVM maps the memory that it uses.
func (l exitLoad) count(g *guest, v values) error {
	c, err := connect(g, l.clients)
	if err != nil {
		return err
	}
	defer c.close()
	err1 := l.apply(g, c, l.units)
	before, err2 := exitsSoFar()
	err3 := l.apply(g, c, l.units)
	after, err4 := exitsSoFar()
	for _, reason := range []string{exitHalt, exitDevice, exitOther, exitHost} {
		each := (after[reason] - before[reason]) / float64(l.units)
		if v["Exits"+l.name+reason] = each; reason != exitHost {
			v["Exits"+l.name] += each
		}
	}
	return errors.Join(err1, err2, err3, err4)
}

var (
	histogramRow = regexp.MustCompile(`\{(.*)\} hitcount: *(\d+)`)
	number       = regexp.MustCompile(`\d+`)
)

func exitsSoFar() (values, error) {
	histogram, err := os.ReadFile(exitEvent + "hist")
	counts := values{}
	for _, row := range histogramRow.FindAllStringSubmatch(string(histogram), -1) {
		reason, known := exitKeys[*arch].reasons[strings.Join(number.FindAllString(row[1], -1), " ")]
		if !known {
			reason = exitOther
		}
		hits, _ := strconv.ParseFloat(row[2], 64)
		counts[reason] += hits
	}
	return counts, err
}
