//go:build yolk

package main

import (
	"reflect"
	"runtime"
	"runtime/goos"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"
)

// meetAfterOverflow fails if a goroutine is left in one P's queue while the other P
// is idle. That can happen when a P takes a batch from the global queue, for until it
// has put them in its own, no other P can see them. The moment is too short to hit by
// chance, so a core that is interrupted in it is held there.
func meetAfterOverflow() {
	const wanted, mostRounds = 10, 5000
	batchBegins = reflect.ValueOf(runqputbatch).Pointer()
	for batchEnds = batchBegins; runtime.FuncForPC(batchEnds).Entry() == batchBegins; {
		batchEnds++
	}
	stockAlarm, goos.Alarm = goos.Alarm, holdInBatch
	for round := 0; holds.Load() < wanted; round++ {
		check(round < mostRounds, "only %d batches were interrupted", holds.Load())
		overflowAndMeet()
	}
	goos.Alarm = stockAlarm
}

// overflowAndMeet starts more goroutines than a P's queue holds. The last two to run
// wait for each other where they cannot be preempted, so they need both Ps.
func overflowAndMeet() {
	const goroutines = 300
	var group sync.WaitGroup
	var otherIsBusy, allQueued atomic.Bool
	var started atomic.Int32
	group.Go(func() { // keeps the other P from stealing them
		procPin()
		for otherIsBusy.Store(true); !allQueued.Load(); {
		}
		procUnpin()
	})
	for !otherIsBusy.Load() {
	}
	procPin()
	for range goroutines {
		group.Go(func() {
			procPin()
			if started.Add(1) == goroutines-1 {
				for deadline := time.Now().Add(20 * time.Second); started.Load() < goroutines && time.Now().Before(deadline); {
				}
				stranded.Store(started.Load() < goroutines)
			}
			procUnpin()
		})
	}
	probing.Store(true)
	goos.SetAlarm(goos.Self(), 0)
	allQueued.Store(true)
	procUnpin()
	group.Wait()
	probing.Store(false)
	check(!stranded.Load(), "a goroutine waited behind a busy one while a P was idle")
}

//go:linkname runqputbatch runtime.runqputbatch
func runqputbatch()

var (
	batchBegins, batchEnds uintptr // the code of runqputbatch

	stockAlarm        func(g uintptr, frame unsafe.Pointer, now, ran int64, stats *goos.Stats) (next int64, step bool)
	probing, stranded atomic.Bool
	holds             atomic.Int32
)

// holdInBatch stands in for the runtime's alarm. It looks at the thread often, and
// holds it long enough for the other P to run all else and go idle.
func holdInBatch(g uintptr, frame unsafe.Pointer, now, ran int64, stats *goos.Stats) (next int64, step bool) {
	const interval, hold = 40_000, 20_000_000
	if !probing.Load() {
		return stockAlarm(g, frame, now, ran, stats)
	}
	pcWord := 16 // in Linux's sigcontext
	if runtime.GOARCH == "arm64" {
		pcWord = 33
	}
	if pc := *(*uintptr)(unsafe.Add(frame, 8*pcWord)); batchBegins <= pc && pc < batchEnds {
		for goos.Nanotime() < now+hold {
		}
		holds.Add(1)
	}
	now = goos.Nanotime()
	next, step = stockAlarm(g, frame, now, ran, stats)
	return min(next, goos.Nanotime()+interval), step
}
