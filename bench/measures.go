//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A measure is one experiment, which yields a value for each of its figures.
type measure struct {
	name    string
	take    func(context.Context, system) (values, error)
	once    bool // it gives the same values every time, or takes minutes
	figures []figure
}

type values map[string]float64

func (v values) String() (s string) {
	for _, name := range slices.Sorted(maps.Keys(v)) {
		s += " " + name + "=" + round(v[name])
	}
	return s
}

var errSkipped = errors.New("skipped")

// The programs, by their directories.
const (
	hello       = "examples/hello"
	example     = "examples/http"
	server      = "bench/guest/server"
	work        = "bench/guest/work"
	mixedServer = "bench/guest/mixed"
)

var measures = []measure{
	{name: "boot", take: boot, figures: []figure{
		{"Boot", "Launch to the first line of `main`", "ms", gain(14)},
	}},
	{name: "boot-http", take: bootHTTP, figures: []figure{
		{"BootHTTP", "Launch to the first HTTP reply", "ms", gain(9)},
	}},
	{name: "boot-memory", take: bootMemory, figures: []figure{
		{"BootMemory", "Boot with 4 GiB, over boot with 128 MiB", "times", atMost(1.15)},
	}},
	{name: "sleep", take: inGuest("sleep", 1), figures: []figure{
		{"SleepBusy", "A 200 µs sleep is late by, every P spinning", "µs", gain(20)},
		{"SleepBusyP99", "The same, p99", "µs", gain(10)},
		{"SleepIdle", "A 200 µs sleep is late by, idle", "µs", gain(5)},
	}},
	{name: "pinned", take: inGuest("pinned", 2), figures: []figure{
		{"SleepLocked", "A locked goroutine's sleep is late by, 2 vCPUs spinning", "µs", atMost(200)},
		{"SleepPinned", "A pinned goroutine's, on the worse core", "µs", atMost(200)},
	}},
	{name: "flood", take: inGuest("flood", 1), figures: []figure{
		{"FloodShare", "A loop's share of the core in a flood of timers", "times", atLeast(0.25)},
	}},
	{name: "slice", take: inGuest("slice", 1), figures: []figure{
		{"Slice100", "Time for two loops in 100 µs slices, over one after the other", "times", target{}},
		{"Slice1000", "The same, 1 ms slices", "times", target{}},
		{"Slice10000", "The same, 10 ms slices", "times", target{}},
	}},
	{name: "switch", take: inGuest("switch", 1), figures: []figure{
		{"LockedThread", "Round trip to a locked thread", "µs", gain(1.5)},
		{"Channel", "Round trip on native channels", "ns", gain(1)},
		{"Goroutine", "Starting and ending a goroutine", "ns", gain(1)},
	}},
	{name: "chans", take: inGuest("chans", 2), figures: []figure{
		{"StreamNative", "An item through a buffered native channel, 2 vCPUs", "ns", target{}},
		{"StreamChans", "An item through `chans`, 2 vCPUs", "ns", target{}},
		{"ChansGain", "Items through `chans`, over native", "times", atLeast(2)},
	}},
	{name: "idle", take: idle, figures: []figure{
		{"Idle", "Host core used by an idle server", "%", atMost(2)},
	}},
	{name: "http1", take: requests(1), figures: []figure{
		{"HTTP1", "`net/http`, 32 connections, 1 vCPU", "req/s", gain(1.8)},
		{"HTTP1P99", "The same, p99", "ms", gain(1)},
	}},
	{name: "http2", take: requests(2), figures: []figure{
		{"HTTP2", "`net/http`, 32 connections, 2 vCPUs", "req/s", gain(1.3)},
		{"HTTP2P99", "The same, p99", "ms", gain(1)},
	}},
	{name: "limit", take: inMemory, figures: []figure{
		{"HTTPLimit", "`net/http` on 32 connections in memory, with no network, 1 vCPU", "req/s", target{}},
	}},
	{name: "instructions", take: instructions, figures: []figure{
		{"BootInstructions", "Guest instructions from reset until a server listens", "millions", gain(1)},
		{"RequestInstructions", "Guest instructions for a request, 1 client", "thousands", gain(1)},
		{"BusyInstructions", "The same, 8 clients", "thousands", gain(1)},
		{"ConnectInstructions", "Guest instructions for a new connection with one request", "thousands", gain(1)},
	}},
	{name: "exits", take: exits, once: true, figures: exitFigures()},
	{name: "spin", take: replyWhileSpinning, figures: []figure{
		{"HTTPBusy", "HTTP reply, every P spinning", "ms", gain(5)},
	}},
	evenMix.measure("even1", 1), evenMix.measure("even2", 2),
	unevenMix.measure("uneven1", 1), unevenMix.measure("uneven2", 2),
	{name: "connect", take: connections, figures: []figure{
		{"Connect", "New connections, one request each", "conn/s", gain(1.5)},
	}},
	{name: "tap-http", take: requestsOnTap, figures: []figure{
		{"TapHTTP", "`net/http` on a tap, 32 connections, 1 vCPU", "req/s", gain(1.8)},
		{"TapConnect", "New connections on a tap, 8 clients", "conn/s", gain(1.5)},
	}},
	{name: "stream", take: userStreams, figures: []figure{
		{"UserIn", "One TCP stream in, user networking", "MiB/s", gain(1.5)},
		{"UserOut", "One TCP stream out, user networking", "MiB/s", gain(1.5)},
	}},
	{name: "tap", take: tapStreams, figures: []figure{
		{"TapIn", "One TCP stream in, tap", "MiB/s", gain(1.5)},
		{"TapOut", "One TCP stream out, tap", "MiB/s", gain(1.5)},
	}},
	{name: "files", take: inGuest("files", 1), figures: []figure{
		{"Files", "Create, write, read and remove a 1 KiB file", "µs", gain(2)},
	}},
	{name: "runtime", take: inGuest("runtime", 1), figures: []figure{
		{"Allocate", "Allocating a million tree nodes", "ms", gain(1)},
		{"Compute", "Sorting 50,000 numbers", "ms", gain(1)},
	}},
	{name: "heap", take: inGuest("heap", 4), figures: []figure{
		{"HeapAtLimit", "Allocating 64 KiB in a heap at its limit, 4 vCPUs", "µs", gain(1)},
	}},
	{name: "scale", take: inGuest("scale", 1), figures: []figure{
		{"ScaleConnections", "Cost of an exchange, 1,000 connections over 100", "times", atMost(1.5)},
		{"ScaleGoroutines", "Cost of a hand-off, 10,000 goroutines over 1,000", "times", atMost(1.5)},
		{"ScaleFiles", "Cost of a file, among 10,000 over among 1,000", "times", atMost(1.5)},
	}},
	{name: "memory", take: leastMemory, once: true, figures: []figure{
		{"HelloMemory", "Least RAM for hello", "MiB", atMost(32)},
		{"ServerMemory", "Least RAM for the HTTP server under load", "MiB", atMost(64)},
	}},
	{name: "size", take: sizes, once: true, figures: []figure{
		{"HelloSize", "Hello, with its kernel", "MB", atMost(4.5)},
		{"ServerExtra", "The HTTP server with its kernel, less its Linux binary", "MB", atMost(6)},
	}},
	{name: "build", take: rebuild, figures: []figure{
		{"Rebuild", "`yolk build` against `go build`, after a one-line edit", "ms", gain(0.5)},
	}},
}

func milliseconds(d time.Duration) float64 { return float64(d) / 1e6 }

func boot(ctx context.Context, s system) (values, error) {
	took, err := bootTime(ctx, s, defaultMemory)
	return values{"Boot": took}, err
}

func bootMemory(ctx context.Context, s system) (values, error) {
	small, err := bootTime(ctx, s, 128)
	if err != nil {
		return nil, err
	}
	large, err := bootTime(ctx, s, 4096)
	return values{"BootMemory": large / small}, err
}

func bootTime(ctx context.Context, s system, memory int) (float64, error) {
	return launchTime(func() (*guest, error) { return start(ctx, s, machine{program: hello, memory: memory}, "Hello") })
}

// launchTime returns the median milliseconds of as many launches as fit in a second.
func launchTime(launch func() (*guest, error)) (float64, error) {
	var times []float64
	for total := 0.0; total < 1000; total += times[len(times)-1] {
		g, err := launch()
		if err != nil {
			return 0, err
		}
		times = append(times, milliseconds(time.Since(g.launched)))
		g.stop()
	}
	return median(times), nil
}

// inGuest returns a measure that the work program takes.
func inGuest(name string, cpus int) func(context.Context, system) (values, error) {
	return func(ctx context.Context, s system) (values, error) {
		return figuresOf(ctx, s, machine{program: work, args: []string{name}, cpus: cpus, network: userNetwork})
	}
}

// figuresOf boots a program, and returns the figures that it prints.
func figuresOf(ctx context.Context, s system, m machine) (values, error) {
	g, err := start(ctx, s, m, "done")
	if err != nil {
		return nil, err
	}
	defer g.stop()
	return parseFigures(g.printed)
}

// parseFigures reads lines of the form "figure NAME VALUE".
func parseFigures(lines []string) (v values, err error) {
	v = values{}
	for _, line := range lines {
		if words := strings.Fields(line); len(words) == 3 && words[0] == "figure" {
			if v[words[1]], err = strconv.ParseFloat(words[2], 64); err != nil {
				return nil, err
			}
		}
	}
	return v, nil
}

// leastMemory tries ever less RAM until the program fails.
func leastMemory(ctx context.Context, s system) (values, error) {
	if s.name() != "yolk" {
		return nil, fmt.Errorf("%w: Linux may hang when it has too little", errSkipped)
	}
	v := values{}
	for name, try := range map[string]func(memory int) error{
		"HelloMemory": func(memory int) error {
			_, err := bootTime(ctx, s, memory)
			return err
		},
		"ServerMemory": func(memory int) error {
			_, err := load(ctx, s, machine{memory: memory}, busyClients)
			return err
		},
	} {
		for _, memory := range []int{96, 64, 48, 32, 24, 16, 12, 8} {
			if err := try(memory); err != nil {
				if v[name] == 0 {
					return nil, err
				}
				break
			}
			v[name] = float64(memory)
		}
	}
	return v, ctx.Err()
}

func sizes(ctx context.Context, s system) (values, error) {
	megabytes := func(files []string, err error) (float64, error) {
		var total int64
		for _, file := range files {
			info, err := os.Stat(file)
			if err != nil {
				return 0, err
			}
			total += info.Size()
		}
		return float64(total) / 1e6, err
	}
	small, err1 := megabytes(s.files(ctx, machine{program: hello}))
	large, err2 := megabytes(s.files(ctx, machine{program: example, network: userNetwork}))
	binary := filepath.Join(s.directory(), "http.elf")
	plain, err3 := megabytes([]string{binary}, goBuild(ctx, example, binary))
	return values{"HelloSize": small, "ServerExtra": large - plain}, errors.Join(err1, err2, err3)
}

// rebuild times the second of two builds of the example server, with a line
// added before each.
func rebuild(ctx context.Context, s system) (values, error) {
	source, err := os.ReadFile(filepath.Join(example, "main.go"))
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "yolk-bench")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	if err := os.WriteFile(filepath.Join(dir, "go.mod"), []byte("module edited\n\ngo 1.26\n"), 0o666); err != nil {
		return nil, err
	}
	var took time.Duration
	for range 2 {
		source = fmt.Appendf(source, "func init() { println(%d) }\n", time.Now().UnixNano())
		if err := os.WriteFile(filepath.Join(dir, "main.go"), source, 0o666); err != nil {
			return nil, err
		}
		began := time.Now()
		if err := s.build(ctx, dir, filepath.Join(dir, "output")); err != nil {
			return nil, err
		}
		took = time.Since(began)
	}
	return values{"Rebuild": milliseconds(took)}, nil
}
