package main

import (
	"runtime"
	"runtime/metrics"
	"sync"
	"sync/atomic"
	"time"

	"github.com/yolk-go/yolk/sched"
)

// quickGoesAhead has a loop wake a goroutine by a channel and then wait for it. No timer
// is set and no slice ends, so only the scheduling rule can let that one run.
func quickGoesAhead() {
	runtime.GOMAXPROCS(1)
	must(sched.SetSlice(time.Hour))
	byPriority := func(s sched.CoreStats) uint64 { return s.Preemptions.Priority }
	before := total(byPriority)
	var answered atomic.Int64
	questions := make(chan int64, 1)
	defer close(questions)
	go func() {
		for n := range questions {
			answered.Store(n)
		}
	}()
	for n := int64(1); n <= 20; n++ {
		for questions <- n; answered.Load() != n; {
		}
	}
	expect(total(byPriority) > before, "no preemption was counted")
}

type node struct{ next *node }

// Garbage keeps an allocation on the heap.
var Garbage *[32]byte

// collectorGivesWay naps and allocates a little while a long list is marked, which one
// worker has to do alone. With 4 Ps, in the second round, it is a dedicated one.
func collectorGivesWay() {
	var list *node
	for range 200_000 {
		list = &node{list}
	}
	assistTime := func() float64 {
		sample := []metrics.Sample{{Name: "/cpu/classes/gc/mark/assist:cpu-seconds"}}
		metrics.Read(sample)
		return sample[0].Value.Float64()
	}
	byTimer := func(s sched.CoreStats) uint64 { return s.Preemptions.Timer }
	for _, procs := range []int{1, 4} {
		runtime.GOMAXPROCS(procs)
		runtime.GC()
		assisted, preempted := assistTime(), total(byTimer)
		var done atomic.Bool
		go func() {
			runtime.GC()
			done.Store(true)
		}()
		for !done.Load() {
			time.Sleep(500 * time.Microsecond)
			Garbage = new([32]byte)
		}
		expect(assistTime() == assisted, "with %d Ps, the sleeper marked for %v s", procs, assistTime()-assisted)
		expect(procs > 1 || total(byTimer) > preempted, "no timer preempted the worker")
	}
	runtime.KeepAlive(list)
}

// collectorRestarts starts cycles while Ps have woken goroutines queued. Go hands some
// Ps a worker as the world starts, and the runtime throws if another takes its place.
func collectorRestarts() {
	for _, procs := range []int{2, 4} {
		runtime.GOMAXPROCS(procs)
		before := cycles()
		for range 150 {
			var all sync.WaitGroup
			for range 2 * procs {
				all.Go(func() { Garbage = new([32]byte) })
			}
			runtime.GC()
			all.Wait()
		}
		expect(cycles() >= before+150, "only %d cycles ended", cycles()-before)
	}
}

func cycles() uint64 {
	sample := []metrics.Sample{{Name: "/gc/cycles/total:gc-cycles"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}
