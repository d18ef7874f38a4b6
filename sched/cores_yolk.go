//go:build yolk

package sched

import (
	"runtime"
	"runtime/goos"
	"sync"
	"time"
)

const anyCore = -1

// pinned maps each pinned thread to its core, so that calls of Pin can nest.
var pinned sync.Map

func pinThread(core int) (restore func(), err error) {
	thread := goos.Self()
	outer, nested := pinned.Swap(thread, core)
	goos.Pin(core)
	return func() {
		if nested {
			pinned.Store(thread, outer)
			goos.Pin(outer.(int))
		} else {
			pinned.Delete(thread)
			goos.Pin(anyCore)
		}
	}, nil
}

func currentCore() int { return goos.ProcID() }

func slice() time.Duration { return time.Duration(goos.SetSlice(0)) }

func setSlice(d time.Duration) error {
	goos.SetSlice(int64(d))
	return nil
}

func stats() []CoreStats {
	cores := make([]CoreStats, runtime.NumCPU())
	for i := range cores {
		s := goos.ReadStats(i)
		cores[i] = CoreStats{
			Busy:     time.Duration(s.Busy),
			Idle:     time.Duration(s.Idle),
			Switches: s.Switches,
			Steals:   s.Steals,
			Preemptions: Preemptions{
				Slice:   s.Preemptions[goos.BySlice],
				Timer:   s.Preemptions[goos.ByTimer],
				Device:  s.Preemptions[goos.ByDevice],
				Runtime: s.Preemptions[goos.ByRuntime],
			},
			Refused: s.Refused,
		}
		// An older yolk command has no goos.ByPriority, and must still compile this.
		if later := s.Preemptions[goos.ByRuntime+1:]; len(later) > 0 {
			cores[i].Preemptions.Priority = later[0]
		}
	}
	return cores
}
