//go:build yolk

package main

import (
	"runtime"
	"runtime/debug"
	"sync"
	"unsafe"
)

// stackMoves reports whether the goroutine's stack has to move to hold 10 KiB more.
//
//go:noinline
func stackMoves() bool {
	var local byte
	before := uintptr(unsafe.Pointer(&local))
	useStack(int(local))
	return uintptr(unsafe.Pointer(&local)) != before
}

//go:noinline
func useStack(i int) byte {
	var frame [10 << 10]byte
	frame[i]++
	return frame[i/2]
}

// guessStacks wants one core, on which each goroutine has ended before the next begins.
func guessStacks() {
	debug.SetGCPercent(-1)
	moved := make(chan bool, 1)
	var ended sync.WaitGroup // its Go method is one go statement
	moves := func(goroutines int) (count int) {
		for range goroutines {
			ended.Go(func() { moved <- stackMoves() })
			if ended.Wait(); <-moved {
				count++
			}
		}
		return count
	}
	check(moves(1) == 1, "the first goroutine had a large stack")
	count := moves(100)
	check(count < 5, "%d of its 100 siblings had to move their stacks", count) // one may be preempted as it ends
	go func() { moved <- stackMoves() }()
	check(<-moved, "a goroutine of another go statement had a large stack")
	runtime.GC()
	check(moves(1) == 1, "a guess outlived a collection")

	const crowd, ordinary = 8000, 4 << 10
	for range 2 { // the second crowd reuses the goroutines of the first
		moves(2)
		leave := make(chan struct{})
		for range crowd {
			ended.Go(func() { <-leave })
		}
		var m runtime.MemStats
		runtime.ReadMemStats(&m)
		most := uint64(crowd*ordinary + debug.SetMemoryLimit(-1)/16)
		check(m.StackInuse < most, "shallow siblings have %d bytes of stack, over %d", m.StackInuse, most)
		close(leave)
		ended.Wait()
	}
}
