// Work runs the measures that need nothing from outside the guest. Its last
// argument names one, and it prints each figure as "figure NAME VALUE".
package main

import (
	"fmt"
	"log"
	"os"
	"runtime"
	"time"
)

var measures = map[string]func(){
	"sleep":   sleep,
	"pinned":  pinnedSleep,
	"flood":   floodShare,
	"slice":   sliceCost,
	"switch":  switches,
	"chans":   streams,
	"files":   files,
	"runtime": allocateAndCompute,
	"heap":    heapAtLimit,
	"scale":   scale,
}

func main() {
	measures[os.Args[len(os.Args)-1]]()
	fmt.Println("done")
	time.Sleep(time.Hour) // Linux would panic at the end of its first process
}

func report(name string, value float64) { fmt.Println("figure", name, value) }

// cost returns the nanoseconds that one operation takes, where run does n of
// them. The short runs that find n also have the emulator translate the code.
func cost(run func(n int)) float64 {
	const long = 400 * time.Millisecond
	run(1)
	runtime.GC()
	for n := 1; ; {
		start := time.Now()
		run(n)
		took := time.Since(start)
		if took >= long {
			return float64(took) / float64(n)
		}
		n = int(float64(n)*min(20, 1.3*float64(long)/float64(took+1))) + 1
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
