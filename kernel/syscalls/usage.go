//go:build linux

package syscalls

import (
	"math"
	"sync"
	"time"

	"github.com/yolk-go/yolk/kernel/fs/cache"
	"github.com/yolk-go/yolk/kernel/mm"
)

// The figures that sysinfo and getrusage share with /proc.

// A Memory is how the program's RAM is used, in bytes.
type Memory struct {
	cache.Usage
	Total     int64 // what the program had at its start
	Free      int64
	Available int64 // free, or in pages of files that can be dropped

	// All else, with the image and the kernel: now, and at the most.
	Resident, Peak int64
}

// ReadMemory returns the present figures.
func ReadMemory() Memory {
	total := int64(mm.Usable())
	m := Memory{Usage: cache.ReadUsage(), Total: total, Free: min(total, max(0, mm.Spare())), Available: min(total, cache.Available())}
	m.Resident, m.Peak = mm.InUse()
	return m
}

var load struct {
	mu           sync.Mutex
	averages     [3]float64
	uptime, busy time.Duration // when they were last read
}

// LoadAverages returns how many cores were busy, over 1, 5 and 15 minutes. An idle
// machine takes no samples, so the load counts as even since the last call.
func LoadAverages() [3]float64 {
	load.mu.Lock()
	defer load.mu.Unlock()
	now, busy := uptime(), busyTime()
	if elapsed := now - load.uptime; elapsed > 0 {
		recent := float64(busy-load.busy) / float64(elapsed)
		for i, minutes := range [...]float64{1, 5, 15} {
			load.averages[i] = recent + (load.averages[i]-recent)*math.Exp(-elapsed.Minutes()/minutes)
		}
		load.uptime, load.busy = now, busy
	}
	return load.averages
}
