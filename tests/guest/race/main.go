// Race has two goroutines write one variable, between system calls that take the same
// locks in the kernel. With the argument "ordered", the program itself orders the writes.
// With "generic", it orders them through generic code of which the kernel has a copy too.
// With "timers", it only has the scheduler call the detector.
package main

import (
	_ "net" // links the netstack, which uses sync.Map
	"os"
	"slices"
	"sync"
	"syscall"
	"time"
)

var shared int //lint:ignore U1000 only the race detector reads it

// unrelatedCalls leaves out read and write, which order goroutines on Linux too.
func unrelatedCalls(name string) {
	os.Mkdir(name, 0o777)
	os.Stat(name)
	os.Remove(name)
	if r, w, err := os.Pipe(); err == nil { // which registers with the poller
		r.Close()
		w.Close()
	}
	syscall.Nanosleep(&syscall.Timespec{Nsec: 1000}, nil)
}

// fireTimers has timers start goroutines, which calls the detector from Ms that have
// no goroutine. Alarms then interrupt its C code there.
func fireTimers() {
	for range 40 {
		var fired sync.WaitGroup
		for range 200 {
			fired.Add(1)
			time.AfterFunc(time.Millisecond, fired.Done)
		}
		fired.Wait()
	}
}

// publishByMap hands a variable from one goroutine to another through a sync.Map alone.
func publishByMap() {
	var published sync.Map
	published.Store("first", 0) // its first use takes a lock
	go func() {
		shared++
		published.LoadOrStore("shared", true)
	}()
	for found := false; !found; _, found = published.Load("shared") {
		time.Sleep(time.Millisecond)
	}
	shared++
}

func main() {
	if slices.Contains(os.Args, "generic") {
		publishByMap()
		return
	}
	if slices.Contains(os.Args, "timers") {
		fireTimers()
		return
	}
	unrelatedCalls("/tmp/first") // what is done once orders all who come later
	done := make(chan struct{})
	go func() {
		defer close(done)
		unrelatedCalls("/tmp/a")
		shared++
		unrelatedCalls("/tmp/a")
	}()
	if len(os.Args) > 1 {
		<-done
	}
	time.Sleep(100 * time.Millisecond)
	unrelatedCalls("/tmp/b")
	shared++
	unrelatedCalls("/tmp/b")
	<-done
}
