//go:build yolk

package main

import (
	"fmt"
	"net"
	"net/http"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
	_ "unsafe" // for go:linkname

	"github.com/yolk-go/yolk/sched"
)

// Variables that are only written are exported, so that staticcheck lets them be.
var Never, Stored = new(atomic.Bool), new(atomic.Bool)

// spinAndServe goes on working while call-free loops outnumber the Ps.
func spinAndServe() {
	listener := must(net.Listen("tcp", ":80"))
	fmt.Println("listening")
	spinOnEachP(2)
	// These loops start at an unsafe point: a nil check, a write barrier.
	go func(flag *atomic.Bool) {
		for !flag.Load() {
		}
	}(Never)
	go func(flag *atomic.Bool) {
		for {
			Stored = flag
		}
	}(Never)
	for range 20 {
		time.Sleep(time.Millisecond)
	}
	runtime.GC()
	fmt.Println("slept and collected")
	must(0, http.Serve(listener, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		runtime.GC()
		fmt.Fprint(w, "served")
	})))
}

// runInParallel returns once each core has a goroutine on it at the same time.
func runInParallel() {
	fmt.Println("NumCPU", runtime.NumCPU(), "GOMAXPROCS", runtime.GOMAXPROCS(0))
	where := make([]atomic.Int32, runtime.NumCPU())
	var done atomic.Bool
	var wg sync.WaitGroup
	for i := range where {
		wg.Go(func() {
			for !done.Load() {
				where[i].Store(int32(sched.Core()) + 1)
				var seen uint64
				for j := range where {
					seen |= 1 << where[j].Load()
				}
				if seen == (1<<len(where)-1)<<1 {
					done.Store(true)
				}
			}
		})
	}
	wg.Wait()
}

//go:linkname procPin runtime.procPin
func procPin() int

//go:linkname procUnpin runtime.procUnpin
func procUnpin()

// lockManyThreads passes a token round a ring of threads, half of which then end
// with their goroutine, and does it again so that those are reused.
func lockManyThreads() {
	const threads, laps = 400, 3
	for range 2 {
		ring := make([]chan int, threads+1)
		for i := range ring {
			ring[i] = make(chan int)
		}
		for i := range threads {
			go func() {
				runtime.LockOSThread()
				if i%2 == 0 {
					defer runtime.UnlockOSThread()
				}
				for range laps {
					ring[i+1] <- <-ring[i] + 1
				}
			}()
		}
		for range laps {
			ring[0] <- 0
			got := <-ring[threads]
			check(got == threads, "the token passed %d threads, want %d", got, threads)
			runtime.GC()
		}
	}
}

// crowdTheCores has many more Ps than cores allocate, lock and wait for each other.
func crowdTheCores() {
	const procs, each = 16, 2000
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(procs))
	var (
		arrived atomic.Int32
		lock    sync.Mutex
		kept    [][]byte
		wg      sync.WaitGroup
	)
	for range procs {
		wg.Go(func() {
			for arrived.Add(1); arrived.Load() < procs; {
			}
			for range each {
				lock.Lock()
				kept = append(kept, make([]byte, 300))
				lock.Unlock()
			}
		})
	}
	wg.Wait()
	check(len(kept) == procs*each, "%d appends, want %d", len(kept), procs*each)
}
