//go:build yolk

package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

var started = time.Now()

// watchTheClock reads the clock on all cores until the input ends. No reading may
// be earlier than one that another core had already made.
func watchTheClock() {
	var latest atomic.Int64
	var done atomic.Bool
	var wg sync.WaitGroup
	for range runtime.NumCPU() {
		wg.Go(func() {
			for !done.Load() {
				before := latest.Load()
				now := int64(time.Since(started))
				check(now >= before, "the clock stepped back by %d ns", before-now)
				latest.CompareAndSwap(before, now)
			}
		})
	}
	fmt.Println("watching")
	must(io.Copy(io.Discard, os.Stdin))
	done.Store(true)
	wg.Wait()
}

// tellTime answers each line of input with the wall clock.
func tellTime() {
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		fmt.Println("time", time.Now().UnixNano())
	}
}
