//go:build yolk

package atexit

import (
	"runtime/goos"
	"sync/atomic"

	"github.com/yolk-go/yolk/kernel/trap"
)

// Final tasks run however the program ends, even in a fatal error or out of
// memory. They run in interrupt context with the other cores halted, so they must
// not allocate or take a lock that a goroutine may hold. They may store pointers.
var final struct {
	before, after []func()
	writeBack     func()
	wanted        atomic.Bool
	begun         int // how many of the tasks have
}

// Final registers tasks that run before and after dirty pages are written back.
// It is called before the program starts.
func Final(before, after func()) {
	final.before, final.after = append(final.before, before), append(final.after, after)
	final.wanted.Store(true)
}

// WriteBack registers the task that writes dirty pages back.
func WriteBack(task func()) {
	final.writeBack = task
	final.wanted.Store(true)
}

// HasFinal reports whether RunFinal has work to do.
func HasFinal() bool { return final.wanted.Load() }

// RunFinal is called in interrupt context, after trap.StopOthers.
func RunFinal() {
	if !final.wanted.Swap(false) {
		return
	}
	trap.AwaitStopped()
	goos.StopBarriers()
	runRest()
}

func runRest() {
	for final.begun <= 2*len(final.before) {
		i := final.begun - len(final.before)
		switch final.begun++; {
		case i < 0:
			final.before[i+len(final.before)]()
		case i > 0:
			final.after[i-1]()
		case final.writeBack != nil:
			final.writeBack()
		}
	}
}

// Fail ends the machine with the status of a fatal error. Package port sets it.
var Fail func()

// Abandon is for a final task that cannot go on. It runs the other tasks, and ends
// the machine.
func Abandon() {
	runRest()
	Fail()
}
