// Planted links every part of the kernel, and handlers that each break one rule.
// It is never run.
package main

import (
	"fmt"
	"net"
	"os"
	"os/signal"
	"sync"

	"github.com/yolk-go/yolk/chans"
	"github.com/yolk-go/yolk/sched"
)

var (
	number   int
	pointer  *int
	mu       sync.Mutex
	native   = make(chan int, 1)
	ring     = chans.New[int](1)
	hook     func()
	anything fmt.Stringer
)

//yolk:interrupt
func sound() { ring.TrySend(1) }

//yolk:interrupt
func allocates() { number = len(buffer()) }

//go:noinline
func buffer() []byte { return make([]byte, number) }

//yolk:interrupt
func locks() { mu.Lock() }

//yolk:interrupt
func sends() { native <- 1 }

//yolk:interrupt
func storesPointer() { pointer = &number }

//yolk:interrupt
func callsHook() { hook() }

//yolk:interrupt
func callsInterface() { number = len(anything.String()) }

//yolk:interrupt
func recurses() {
	if number--; number > 0 {
		recurses()
	}
}

// Neither frame is too large by itself.
//
//yolk:interrupt
func overflows() {
	var frame [20 << 10]byte
	frame[number] = large()
	number = int(frame[1])
}

//go:noinline
func large() byte {
	var frame [20 << 10]byte
	frame[number] = 1
	return frame[1]
}

func main() {
	hook = func() { <-native }
	fmt.Println(sound, allocates, locks, sends, storesPointer, callsHook, callsInterface, recurses, overflows)
	fmt.Println(net.Dial, os.Open, signal.Notify, sched.Pin, sched.Stats, sched.SetSlice)
}
