//go:build linux

package main

import "time"

// counterKHz returns the rate of an amd64 guest's time-stamp counter, which on
// this host is the host's own.
func counterKHz() int64 {
	began, first := sampleCounter()
	time.Sleep(200 * time.Millisecond)
	ended, last := sampleCounter()
	return (last - first) * 1e6 / int64(ended.Sub(began))
}

// sampleCounter reads clock and counter with no stall between them.
func sampleCounter() (time.Time, int64) {
	for {
		now, count := time.Now(), readCounter()
		if time.Since(now) < 20*time.Microsecond {
			return now, count
		}
	}
}

func readCounter() int64
