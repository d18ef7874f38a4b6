//go:build yolk

// Core is the guest of the tests of preemption, cores, faults, memory and time.
// Its argument names what to do. It needs -ldflags=-checklinkname=0.
package main

import (
	"fmt"
	"os"
)

var commands = map[string]func(){
	"spin":       spinAndServe,
	"serve":      serveUnderLoad,
	"parallel":   runInParallel,
	"meet":       meetAfterOverflow,
	"threads":    lockManyThreads,
	"crowd":      crowdTheCores,
	"recover":    recoverFromFaults,
	"churn":      churn,
	"reuse":      reusePages,
	"large":      resizePages,
	"floor":      raiseFloor,
	"beside":     mapBesideGarbage,
	"stacks":     guessStacks,
	"high":       useHighPages,
	"monotonic":  watchTheClock,
	"tell-time":  tellTime,
	"die":        func() { deaths[os.Args[2]]() },
	"permission": checkPermissions,
}

func main() {
	for _, name := range os.Args[1:] {
		commands[name]()
		fmt.Println("ok", name)
	}
}

func check(ok bool, format string, args ...any) {
	if !ok {
		fmt.Fprintf(os.Stderr, format+"\n", args...)
		os.Exit(1)
	}
}

func must[T any](value T, err error) T {
	check(err == nil, "%v", err)
	return value
}
