//go:build linux

package main

import (
	"errors"
	"runtime"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/yolk-go/yolk/sched"
)

// A sample covers one period. Durations are in nanoseconds.
type sample struct {
	Machine              string
	Boot, Uptime, Slice  time.Duration
	Memory, FreeMemory   uint64
	Goroutines, Spinners int
	Cores                []core

	SlowClients           int
	SlowRate              float64 // requests a second
	QuickMedian, QuickP99 time.Duration
}

type core struct {
	Load        float64       // from 0 to 1
	Preemptions float64       // a second
	Delay       time.Duration // by which the median sleep ended late
}

const (
	period = 250 * time.Millisecond
	nap    = 25 * time.Millisecond
)

// measure watches the cores for one period.
func measure(quick *quickClient) (sample, error) {
	s := sample{Machine: runtime.Version() + " on " + runtime.GOARCH, Cores: make([]core, runtime.NumCPU())}
	before, served := sched.Stats(), mixed.served.Load()
	errs := make([]error, len(s.Cores))
	var probes sync.WaitGroup
	for i := range s.Cores {
		probes.Go(func() {
			errs[i] = sched.Pin(i, func() { s.Cores[i].Delay = wakeDelay() })
		})
	}
	var err error
	s.QuickMedian, s.QuickP99, err = quick.probe()
	probes.Wait()
	after := sched.Stats()
	for i, now := range after {
		busy, idle := now.Busy-before[i].Busy, now.Idle-before[i].Idle
		elapsed := max(busy+idle, 1).Seconds()
		s.Cores[i].Load = busy.Seconds() / elapsed
		s.Cores[i].Preemptions = float64(now.Preemptions.Total()-before[i].Preemptions.Total()) / elapsed
	}

	var info syscall.Sysinfo_t
	errs = append(errs, err, syscall.Sysinfo(&info))
	s.Memory, s.FreeMemory = info.Totalram*uint64(info.Unit), info.Freeram*uint64(info.Unit)
	s.Uptime, s.Slice = uptime(after), sched.Slice()
	s.Goroutines, s.Spinners = runtime.NumGoroutine(), int(spinners.count.Load())
	s.SlowClients = int(mixed.clients.Load())
	s.SlowRate = float64(mixed.served.Load()-served) / (s.Uptime - uptime(before)).Seconds()
	return s, errors.Join(errs...)
}

// wakeDelay naps through one period.
func wakeDelay() time.Duration {
	var delays [period / nap]time.Duration
	for i := range delays {
		start := time.Now()
		time.Sleep(nap)
		delays[i] = time.Since(start) - nap
	}
	slices.Sort(delays[:])
	return delays[len(delays)/2]
}

// uptime is the age of the core that booted.
func uptime(cores []sched.CoreStats) time.Duration { return cores[0].Busy + cores[0].Idle }
