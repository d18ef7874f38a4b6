// Race has two goroutines write one variable, between system calls that take the same
// locks in the kernel. With an argument, the program itself orders the writes.
package main

import (
	"os"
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

func main() {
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
