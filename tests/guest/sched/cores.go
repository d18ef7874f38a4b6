package main

import (
	"fmt"
	"math/bits"
	"runtime"
	"runtime/debug"
	"runtime/pprof"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/yolk-go/yolk/sched"
)

// spinners starts n call-free loops, and returns what ends them.
func spinners(n int) (stop func()) {
	var stopped atomic.Bool
	var group sync.WaitGroup
	for range n {
		group.Go(func() {
			for !stopped.Load() {
			}
		})
	}
	return func() {
		stopped.Store(true)
		group.Wait()
	}
}

// stealing queues a goroutine for each core on one P. With no slice to end, they
// can only meet if the other cores take them.
func stealing() {
	must(sched.SetSlice(time.Hour))
	var arrived, cores atomic.Int64
	together(runtime.NumCPU(), func(int) {
		arrived.Add(1)
		for int(arrived.Load()) < runtime.NumCPU() || bits.OnesCount64(uint64(cores.Load())) < runtime.NumCPU() {
			cores.Or(1 << sched.Core())
		}
	})
}

// keepTurns starts goroutines early in a run, and does not block. Another core must take
// each, but only when the run has lasted a turn. A slow host can only make that later.
func keepTurns() {
	const tries, turn = 2000, 50 * time.Microsecond
	if runtime.NumCPU() == 1 {
		return
	}
	early := 0
	for range tries {
		before := time.Now()
		runtime.Gosched()
		var started atomic.Int64
		go func() { started.Store(int64(time.Since(before))) }()
		for started.Load() == 0 {
		}
		if time.Duration(started.Load()) < turn {
			early++
		}
	}
	// A thief may be held up between its look and its theft, and a timer may end the run.
	expect(early < tries/20, "%d of %d goroutines were stolen within %v", early, tries, turn)
}

// thiefKeepsLooking has two goroutines take turns. The idle core may halt only after
// a long turn, so their number bounds its wake-ups on a host of any speed.
func thiefKeepsLooking() {
	const batches, trips, longTrip = 100, 200, 50 * time.Microsecond
	ping, pong := make(chan int), make(chan int)
	defer close(ping)
	go func() {
		for n := range ping {
			pong <- n
		}
	}()
	restless := 0
	for range batches {
		allowed, last := total(switches)+trips/10, time.Now()
		for n := range trips {
			ping <- n
			<-pong
			now := time.Now()
			if now.Sub(last) >= longTrip {
				allowed += 4
			}
			last = now
		}
		if total(switches) > allowed {
			restless++
		}
	}
	// A host with too few cores causes bursts of switches, which spoil some batches.
	expect(restless < batches/2, "short turns woke threads in %d of %d batches", restless, batches)
}

func changeProcs() {
	var stopped atomic.Bool
	var progress [4]atomic.Int64
	go func() {
		defer stopped.Store(true)
		for _, procs := range []int{1, 2, 9, 3, 1, 16, 2} {
			runtime.GOMAXPROCS(procs)
			expect(runtime.GOMAXPROCS(0) == procs, "GOMAXPROCS is not %d", procs)
			for i := range progress {
				for before := progress[i].Load(); progress[i].Load() == before; {
					time.Sleep(time.Millisecond)
				}
			}
		}
	}()
	together(len(progress), func(i int) {
		for !stopped.Load() {
			progress[i].Add(1)
		}
	})
}

// blockingCalls has far more goroutines in read than there are cores, while
// every core halts.
func blockingCalls() {
	const readers = 100
	var pipe [2]int
	must(syscall.Pipe(pipe[:]))
	threads := pprof.Lookup("threadcreate").Count()
	var entering sync.WaitGroup
	entering.Add(readers)
	go func() {
		entering.Wait()
		must(syscall.Nanosleep(&syscall.Timespec{Nsec: 50e6}, nil))
		before := sched.Stats()
		must(syscall.Nanosleep(&syscall.Timespec{Nsec: 300e6}, nil))
		for core, s := range sched.Stats() {
			busy, idle := s.Busy-before[core].Busy, s.Idle-before[core].Idle
			expect(idle > busy, "core %d was busy for %v and idle for %v", core, busy, idle)
		}
		more := pprof.Lookup("threadcreate").Count() - threads
		expect(more < readers/4, "%d readers took %d threads", readers, more)
		_, err := syscall.Write(pipe[1], make([]byte, readers))
		must(err)
	}()
	together(readers, func(int) {
		entering.Done()
		n, err := syscall.Read(pipe[0], make([]byte, 1))
		expect(n == 1, "read = %d, %v", n, err)
	})
}

func pin() {
	defer spinners(runtime.NumCPU())()
	must(sched.SetSlice(time.Millisecond))
	stays := func(core int) {
		for range 5 {
			runtime.Gosched()
			time.Sleep(100 * time.Microsecond)
			expect(sched.Core() == core, "on core %d while pinned to %d", sched.Core(), core)
		}
	}
	together(2*runtime.NumCPU(), func(i int) {
		core := i % runtime.NumCPU()
		must(sched.Pin(core, func() {
			stays(core)
			must(sched.Pin(0, func() { stays(0) }))
			stays(core)
		}))
	})
	expect(sched.Pin(runtime.NumCPU(), nil) != nil, "pinned to a core that is not there")
}

// slices changes the slice under loops that are running, and finds that they
// then take turns, though no more often than it allows.
func slices() {
	for _, slice := range []time.Duration{sched.MinSlice, 20 * time.Millisecond} {
		stop := spinners(runtime.NumCPU() + 1)
		time.Sleep(time.Millisecond)
		must(sched.SetSlice(slice))
		expect(sched.Slice() == slice, "the slice is %v, want %v", sched.Slice(), slice)
		began, before := time.Now(), total(bySlice)
		for total(bySlice) < before+10 {
			time.Sleep(4 * slice) // a timer that comes sooner would end the turn
		}
		turns := total(bySlice) - before
		most := uint64(runtime.NumCPU()) * uint64(time.Since(began)/slice+2)
		expect(turns <= most, "%d slices of %v ended in %v", turns, slice, time.Since(began))
		stop()
	}
}

// timersPreempt sleeps while every P spins, and does not wait for slices to end.
func timersPreempt() {
	byTimer := func(s sched.CoreStats) uint64 { return s.Preemptions.Timer }
	must(sched.SetSlice(time.Second))
	defer spinners(runtime.NumCPU())()
	timers, slices := total(byTimer), total(bySlice)
	for total(byTimer) < timers+50 {
		time.Sleep(200 * time.Microsecond)
		expect(total(bySlice)-slices < 25, "sleeps waited for slices: timers preempted %d times", total(byTimer)-timers)
	}
}

// timerFlood computes while there is always a timer due.
func timerFlood() {
	runtime.GOMAXPROCS(1)
	const n = 10_000_000
	compute := func() time.Duration {
		began := time.Now()
		expect(sum(n) == n*(n+1)/2, "a wrong sum")
		return time.Since(began)
	}
	alone := compute()
	var done atomic.Bool
	together(20, func(i int) {
		if i > 0 {
			for !done.Load() {
				time.Sleep(time.Microsecond)
			}
			return
		}
		time.Sleep(10 * time.Millisecond)
		fmt.Println("a sum took", alone, "alone and", compute(), "in the flood")

		// Nor may the flood and a loop between them keep out the collector.
		go func() {
			runtime.GC()
			done.Store(true)
		}()
		for !done.Load() {
		}
	})
}

//go:noinline
func sum(n int) (total int) {
	for i := range n + 1 {
		total += i
	}
	return total
}

// sums has 75,000 goroutines at once, at the shortest slice. Some of them start
// collections, which a goroutine of its own would have to queue behind all to do.
func sums() {
	const goroutines = 75_000
	results := make([]*int, goroutines)
	gate := make(chan struct{})
	var group sync.WaitGroup
	for i := range goroutines {
		group.Go(func() {
			<-gate
			if i%15_000 == 5000 {
				runtime.GC()
			}
			results[i] = new(sum(i))
		})
	}

	var first, last debug.GCStats
	debug.ReadGCStats(&first)
	before := total(bySlice)
	must(sched.SetSlice(sched.MinSlice))
	close(gate)
	group.Wait()
	debug.ReadGCStats(&last)

	for i, got := range results {
		expect(*got == i*(i+1)/2, "the sum of 0 to %d is not %d", i, *got)
	}
	collected, preempted := last.NumGC-first.NumGC, total(bySlice)-before
	fmt.Println(collected, "collections and", preempted, "preemptions")
	expect(collected > 0 && preempted > 0, "the sums were not disturbed")
}

// deepStack grows a stack to 200 MiB, in frames of many times its first size.
func deepStack() {
	const depth = 200 << 20 / (frameWords * 8)
	together(1, func(int) {
		var root int
		descend(depth, &root)
		expect(root == depth+1, "%d frames answered, of %d", root, depth+1)
	})
}

const frameWords = 4096

// descend counts the frames below it, through pointers that each move of the
// stack has to adjust.
func descend(depth int, above *int) {
	var frame [frameWords]int
	frame[1], frame[frameWords-1] = depth, -depth
	if depth > 0 {
		descend(depth-1, &frame[depth%2*2])
	} else {
		runtime.GC()
	}
	expect(frame[1] == depth && frame[frameWords-1] == -depth, "a frame has changed")
	*above = frame[depth%2*2] + 1
}
