package main

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/yolk-go/yolk/chans"
	"github.com/yolk-go/yolk/sched"
)

// together runs n goroutines and waits for them.
func together(n int, fn func(i int)) {
	var group sync.WaitGroup
	for i := range n {
		group.Go(func() { fn(i) })
	}
	group.Wait()
}

func channels() {
	const senders, each = 4, 1000
	for _, capacity := range []int{0, 1, 64} {
		c := make(chan [2]int, capacity)
		go func() {
			together(senders, func(s int) {
				for n := range each {
					c <- [2]int{s, n}
				}
			})
			close(c)
		}()
		var next [senders]int
		for item := range c {
			expect(item[1] == next[item[0]], "capacity %d: got %v, want number %d", capacity, item, next[item[0]])
			next[item[0]]++
		}
		expect(next == [senders]int{each, each, each, each}, "capacity %d: received %v", capacity, next)
	}

	gate, blocked := make(chan int), make(chan int)
	time.AfterFunc(time.Millisecond, func() { close(gate); close(blocked) })
	together(50, func(int) {
		n, open := <-gate
		expect(n == 0 && !open, "received %d, %v from a closed channel", n, open)
		defer func() { expect(recover() != nil, "a send on a closed channel did not panic") }()
		blocked <- 1
	})
}

func selects() {
	const rounds = 6000
	ready := make(chan int)
	close(ready)
	var chosen [3]int
	for range rounds {
		select {
		case <-ready:
			chosen[0]++
		case <-ready:
			chosen[1]++
		case <-ready:
			chosen[2]++
		}
	}
	// The margin is eight standard deviations.
	expect(min(chosen[0], chosen[1], chosen[2]) > rounds/3-300, "select is unfair: %v", chosen)

	began := time.Now()
	select {
	case <-make(chan int):
		expect(false, "received what nobody sent")
	case <-time.After(time.Hour):
		expect(false, "the later timeout came first")
	case <-time.After(5 * time.Millisecond):
		expect(time.Since(began) >= 5*time.Millisecond, "the timeout came early")
	}
}

func locks() {
	const workers, rounds = 8, 300
	must(sched.SetSlice(sched.MinSlice))
	var mu sync.Mutex
	count := 0
	together(workers, func(int) {
		for i := range rounds {
			mu.Lock()
			seen := count
			if i%8 == 0 {
				runtime.Gosched()
			}
			count = seen + 1
			mu.Unlock()
		}
	})
	expect(count == workers*rounds, "the Mutex let through %d increments", count)

	var rw sync.RWMutex
	var left, right int
	together(workers, func(worker int) {
		for range rounds {
			if worker < 2 {
				rw.Lock()
				left++
				runtime.Gosched()
				right++
				rw.Unlock()
			} else {
				rw.RLock()
				expect(left == right, "a reader saw half a write")
				rw.RUnlock()
			}
		}
	})
	expect(right == 2*rounds, "the RWMutex let through %d writes", right)

	cond, turn := sync.NewCond(&mu), 0
	together(workers, func(worker int) {
		mu.Lock()
		defer mu.Unlock()
		for range 20 {
			for turn%workers != worker {
				cond.Wait()
			}
			turn++
			cond.Broadcast()
		}
	})
	expect(turn == 20*workers, "the Cond passed %d turns", turn)
}

func timers() {
	together(20, func(i int) {
		deadline := time.Now().Add(time.Duration(i) * 500 * time.Microsecond)
		parent, cancel := context.WithDeadline(context.Background(), deadline)
		defer cancel()
		child, cancel := context.WithTimeout(parent, time.Hour)
		defer cancel()
		<-child.Done()
		expect(errors.Is(child.Err(), context.DeadlineExceeded), "the context ended with %v", child.Err())
		expect(!time.Now().Before(deadline), "the deadline came early")
	})

	const period = 2 * time.Millisecond
	began, ticker := time.Now(), time.NewTicker(period)
	for n := range time.Duration(10) {
		<-ticker.C
		expect(time.Since(began) >= (n+1)*period, "tick %d came after %v", n+1, time.Since(began))
	}
	ticker.Stop()
	select {
	case <-ticker.C:
		expect(false, "a stopped ticker ticks")
	case <-time.After(3 * period):
	}
}

// gosched has goroutines take turns that no slice would give them.
func gosched() {
	runtime.GOMAXPROCS(1)
	must(sched.SetSlice(time.Hour))
	const players, rounds = 3, 100
	var turn atomic.Int32
	together(players, func(player int) {
		for range rounds {
			for int(turn.Load())%players != player {
				runtime.Gosched()
			}
			turn.Add(1)
		}
	})
	expect(turn.Load() == players*rounds, "%d turns", turn.Load())
}

func scope() {
	err := sched.Scope(func(g *sched.Group) {
		good := sched.Spawn(g, func() int { return 7 })
		sched.Spawn(g, func() int { return *(*int)(nil) })
		n, err := good.Join()
		expect(n == 7 && err == nil, "Join = %d, %v", n, err)
	})
	_, faulted := errors.AsType[runtime.Error](err)
	expect(faulted, "Scope = %v, want the fault", err)

	panics := make(chan *sched.PanicError)
	sched.SetPanicHandler(func(p *sched.PanicError) { panics <- p })
	sched.Go(func() { panic("bad egg") })
	expect((<-panics).Value == "bad egg", "the handler got another value")
}

// ring has senders and receivers preempted in the middle of their operations.
func ring() {
	const senders, each = 3, 5000
	must(sched.SetSlice(sched.MinSlice))
	ctx := context.Background()
	for _, capacity := range []int{2, 500} {
		c := chans.New[int64](capacity)
		go func() {
			together(senders, func(int) {
				for n := range int64(each) {
					must(c.Send(ctx, n))
				}
			})
			c.Close()
		}()
		var sum atomic.Int64
		together(3, func(int) {
			for n, err := c.Recv(ctx); err == nil; n, err = c.Recv(ctx) {
				sum.Add(n)
			}
		})
		expect(sum.Load() == senders*each*(each-1)/2, "capacity %d: the items sum to %d", capacity, sum.Load())
	}
}
