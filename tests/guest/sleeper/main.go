//go:build yolk

// Sleeper wakes a goroutine just as it goes to sleep, in the way that a new segment
// wakes one of TCP's processors. With no TCP in between, it gets to that point many
// thousand times a second.
package main

import (
	"fmt"
	"log"
	"math/rand/v2"
	_ "net" // or the image has no netstack
	"os"
	"sync/atomic"
	"time"
	"unsafe"
)

// The kernel's netstack is a vendored copy, which only the linker can reach.

//go:linkname addWaker vendor/gvisor.dev/gvisor/pkg/sleep.(*Sleeper).AddWaker
func addWaker(*sleeper, *waker)

//go:linkname fetch vendor/gvisor.dev/gvisor/pkg/sleep.(*Sleeper).fetch
func fetch(s *sleeper, block, wakeP bool) *waker

//go:linkname assert vendor/gvisor.dev/gvisor/pkg/sleep.(*Waker).assert
func assert(w *waker, wakeP bool)

type sleeper struct {
	_ [3]unsafe.Pointer
	_ uintptr
}

type waker [3]unsafe.Pointer

func main() {
	length, err := time.ParseDuration(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	s, w := new(sleeper), new(waker)
	addWaker(s, w)
	var woken atomic.Int64
	go func() {
		for {
			fetch(s, true, false)
			woken.Add(1)
			dawdle()
		}
	}()
	time.AfterFunc(length+20*time.Second, func() { log.Fatalf("stalled after %d wake-ups", woken.Load()) })
	for start := time.Now(); time.Since(start) < length; {
		for range 64 {
			before := woken.Load()
			dawdle()
			for assert(w, true); woken.Load() == before; {
			}
		}
	}
	fmt.Println(woken.Load(), "wake-ups")
}

// dawdle varies which side comes first.
func dawdle() {
	for range rand.N(64) {
	}
}
