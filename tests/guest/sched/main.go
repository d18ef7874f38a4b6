// Sched checks scheduling from inside a guest. It runs the checks that its
// arguments name, prints "ok NAME" after each, and ends at the first failure.
package main

import (
	"fmt"
	"log"
	"os"
	"runtime"
	"time"

	"github.com/yolk-go/yolk/sched"
)

var checks = map[string]func(){
	"channels":   channels,
	"select":     selects,
	"sync":       locks,
	"time":       timers,
	"gosched":    gosched,
	"stealing":   stealing,
	"turns":      keepTurns,
	"thief":      thiefKeepsLooking,
	"gomaxprocs": changeProcs,
	"blocking":   blockingCalls,
	"stack":      deepStack,
	"pin":        pin,
	"scope":      scope,
	"chans":      ring,
	"slice":      slices,
	"wake":       timersPreempt,
	"flood":      timerFlood,
	"ahead":      quickGoesAhead,
	"collector":  collectorGivesWay,
	"restarts":   collectorRestarts,
	"registers":  registers,
	"sums":       sums,
	"serve":      serve,
}

func main() {
	log.SetFlags(log.Lshortfile)
	fmt.Println("slice", sched.Slice())
	for _, name := range os.Args[1:] {
		slice, began := sched.Slice(), time.Now()
		checks[name]()
		runtime.GOMAXPROCS(runtime.NumCPU())
		must(sched.SetSlice(slice))
		fmt.Printf("ok %s in %v\n", name, time.Since(began).Round(time.Millisecond))
	}
}

func expect(ok bool, format string, args ...any) {
	if !ok {
		log.Output(2, fmt.Sprintf(format, args...))
		os.Exit(1)
	}
}

func must(err error) {
	if err != nil {
		log.Output(2, err.Error())
		os.Exit(1)
	}
}

// total sums a counter over the cores.
func total(counter func(sched.CoreStats) uint64) (sum uint64) {
	for _, s := range sched.Stats() {
		sum += counter(s)
	}
	return sum
}

func bySlice(s sched.CoreStats) uint64 { return s.Preemptions.Slice }

func switches(s sched.CoreStats) uint64 { return s.Switches }
