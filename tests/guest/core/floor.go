//go:build yolk

package main

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"
	"syscall"
)

func metric(name string) int {
	sample := []metrics.Sample{{Name: name}}
	metrics.Read(sample)
	return int(sample[0].Value.Uint64())
}

const (
	mib     = 1 << 20
	garbage = 128 * mib
)

func makeGarbage() {
	const object = 16 << 10
	var last atomic.Pointer[[object]byte] // what it points to is on the heap
	for range garbage / object {
		last.Store(new([object]byte))
	}
}

// raiseFloor wants at least 256 MiB of RAM, and a live heap of well under 2 MiB.
func raiseFloor() {
	const goal = "/gc/heap/goal:bytes"
	floor := min(metric("/gc/gomemlimit:bytes")/16, 16*mib)
	check(metric(goal) == floor, "the first goal is %d bytes, want %d", metric(goal), floor)
	for _, c := range []struct{ percent, limit, goal int }{
		{100, 160 * mib, 10 * mib},
		{100, 48 * mib, 4 * mib},
		{200, 160 * mib, 10 * mib},
		{400, 160 * mib, 16 * mib},
		{75, 160 * mib, 3 * mib},
		{100, 1 << 40, floor},
	} {
		debug.SetGCPercent(c.percent)
		debug.SetMemoryLimit(int64(c.limit))
		runtime.GC()
		check(metric(goal) == c.goal, "the goal is %d bytes for %+v", metric(goal), c)
	}

	before := metric("/gc/cycles/total:gc-cycles")
	makeGarbage()
	cycles := metric("/gc/cycles/total:gc-cycles") - before
	check(cycles > 0 && cycles < garbage/(8*mib), "%d collections for %d bytes", cycles, garbage)
}

// mapBesideGarbage takes as much RAM as a heap of 4 MiB would leave.
func mapBesideGarbage() {
	usable := metric("/gc/gomemlimit:bytes")
	makeGarbage()
	mapping := must(syscall.Mmap(-1, 0, usable-8*mib, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_ANON|syscall.MAP_PRIVATE))
	for i := 0; i < len(mapping); i += syscall.Getpagesize() {
		mapping[i] = 1
	}
}
