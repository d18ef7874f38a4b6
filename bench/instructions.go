//go:build linux

package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"
)

var monitorSocket = fmt.Sprint("yolk-bench-", os.Getpid())

// instructions has the emulator count them. The guest's clocks then run as if each took
// a nanosecond, so timers take about the share that they would on hardware.
func instructions(ctx context.Context, s system) (values, error) {
	g, err := start(ctx, s, machine{program: server, network: userNetwork, counted: true}, "listening")
	if err != nil {
		return nil, err
	}
	defer g.stop()
	boot, err := instructionsSoFar()
	if err = errors.Join(err, firstReply(g)); err != nil {
		return nil, g.fail(err)
	}
	v := values{"BootInstructions": boot / 1e6}
	// Each load spans several collections.
	const requests, connections = 8000, 2000
	count := func(name string, units float64, load func() error) error {
		before, err1 := instructionsSoFar()
		err2 := load()
		after, err3 := instructionsSoFar()
		v[name] = (after - before) / units / 1e3
		return errors.Join(err1, err2, err3)
	}
	for name, clients := range map[string]int{"RequestInstructions": 1, "BusyInstructions": 8} {
		c, err := connect(g, clients)
		if err == nil {
			err = count(name, requests, func() error { return c.request("/", requests) })
		}
		if c.close(); err != nil {
			return nil, g.fail(err)
		}
	}
	if err := count("ConnectInstructions", connections, func() error { return requestApart(g, connections) }); err != nil {
		return nil, g.fail(err)
	}
	return v, nil
}

func instructionsSoFar() (float64, error) {
	monitor, err := net.Dial("unix", "@"+monitorSocket)
	if err != nil {
		return 0, err
	}
	defer monitor.Close()
	monitor.SetDeadline(time.Now().Add(10 * time.Second))
	io.WriteString(monitor, `{"execute": "qmp_capabilities"} {"execute": "query-replay"}`)
	var reply struct{ Return struct{ Icount float64 } }
	for replies := json.NewDecoder(monitor); err == nil && reply.Return.Icount == 0; {
		err = replies.Decode(&reply)
	}
	return reply.Return.Icount, err
}
