package main

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/yolk-go/yolk/chans"
	"github.com/yolk-go/yolk/sched"
)

func sleep() {
	const nap = 200 * time.Microsecond
	late := lateness(nap, 4*time.Second)
	report("SleepIdle", late[len(late)/2])
	spin(runtime.GOMAXPROCS(0))
	late = lateness(nap, 4*time.Second)
	report("SleepBusy", late[len(late)/2])
	report("SleepBusyP99", late[len(late)*99/100])
}

func spin(loops int) {
	for range loops {
		go func() {
			for n := 0; ; n++ {
			}
		}()
	}
}

// pinnedSleep does what the dashboard does: it naps on every core at once, while
// there are two loops for each.
func pinnedSleep() {
	medianLateness := func() float64 {
		late := lateness(5*time.Millisecond, 1500*time.Millisecond)
		return late[len(late)/2]
	}
	spin(2 * runtime.NumCPU())
	runtime.LockOSThread()
	report("SleepLocked", medianLateness())
	runtime.UnlockOSThread()

	medians := make([]float64, runtime.NumCPU())
	var group sync.WaitGroup
	for core := range medians {
		group.Go(func() { check(sched.Pin(core, func() { medians[core] = medianLateness() })) })
	}
	group.Wait()
	report("SleepPinned", slices.Max(medians))
}

// lateness returns by how many microseconds sleeps overran, in order.
func lateness(nap, longest time.Duration) []float64 {
	const warmUp, most = 10, 2000
	late := make([]float64, 0, most)
	for end := time.Now().Add(longest); len(late) < most && (time.Now().Before(end) || len(late) < 2*warmUp); {
		start := time.Now()
		time.Sleep(nap)
		late = append(late, float64(time.Since(start)-nap)/1e3)
	}
	return slices.Sorted(slices.Values(late[warmUp:]))
}

var computed atomic.Uint64

// compute is a call-free loop whose speed is that of the host's multiplier. An empty
// loop's is not steady under emulation: on some hosts it is higher in short slices.
func compute(n int) {
	x := uint64(n) | 1
	for range n {
		x *= x + 2
		x *= x + 2
		x *= x + 2
		x *= x + 2
	}
	computed.Store(x)
}

// floodShare reports how fast a loop runs while there is always a timer due.
func floodShare() {
	alone := cost(compute)
	for range 20 {
		go func() {
			for {
				time.Sleep(time.Microsecond)
			}
		}()
	}
	report("FloodShare", alone/cost(compute))
}

// sliceCost reports how much longer two loops take for sharing a core in short
// slices, where the slice can be set.
func sliceCost() {
	took := func(slice time.Duration) float64 {
		check(sched.SetSlice(slice))
		return cost(func(n int) {
			var group sync.WaitGroup
			for range 2 {
				group.Go(func() { compute(n) })
			}
			group.Wait()
		})
	}
	if errors.Is(sched.SetSlice(time.Second), errors.ErrUnsupported) {
		return
	}
	alone := took(time.Second)
	report("Slice100", took(100*time.Microsecond)/alone)
	report("Slice1000", took(time.Millisecond)/alone)
	report("Slice10000", took(10*time.Millisecond)/alone)
}

func switches() {
	report("LockedThread", roundTrip(runtime.LockOSThread)/1e3)
	report("Channel", roundTrip(func() {}))
	report("Goroutine", cost(func(n int) {
		var group sync.WaitGroup
		for i := range n {
			group.Add(1)
			go group.Done()
			if i%100 == 99 {
				group.Wait()
			}
		}
		group.Wait()
	}))
}

// roundTrip times an exchange with a goroutine that first calls prepare.
func roundTrip(prepare func()) float64 {
	ping, pong := make(chan int), make(chan int)
	go func() {
		prepare()
		for {
			pong <- <-ping
		}
	}()
	return cost(func(n int) {
		for i := range n {
			ping <- i
			<-pong
		}
	})
}

func streams() {
	const capacity = 1024
	native := cost(func(n int) {
		c := make(chan int, capacity)
		go func() {
			for i := range n {
				c <- i
			}
		}()
		for range n {
			<-c
		}
	})
	ctx := context.Background()
	ours := cost(func(n int) {
		c := chans.New[int](capacity)
		go func() {
			for i := range n {
				check(c.Send(ctx, i))
			}
		}()
		for range n {
			must(c.Recv(ctx))
		}
	})
	report("StreamNative", native)
	report("StreamChans", ours)
	report("ChansGain", native/ours)
}
