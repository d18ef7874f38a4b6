package tcpip

// This directory and those below it are laid over the image's copy of gVisor's
// pkg/tcpip, with the directives of the runtime port. They change only what
// netstack costs, so the tests on the host do without them.

//yolk:replaces MultiCounterStat.Increment MultiCounterStat.IncrementBy
//yolk:replaces MonotonicTime.Add MonotonicTime.Sub stdClock.NowMonotonic

import (
	"math"
	"time"
	_ "unsafe"
)

// Nothing reads the counters of IP and of interfaces, and all cores would write
// a dozen of them for each packet.

func (*MultiCounterStat) Increment()         {}
func (*MultiCounterStat) IncrementBy(uint64) {}

// TCP reads the clock and adds to it some twenty times for each request. The
// stock methods go by way of time.Time.

//go:linkname nanotime runtime.nanotime
func nanotime() int64

func (*stdClock) NowMonotonic() MonotonicTime { return MonotonicTime{nanotime()} }

// Add stops at the end of time, which stands for never.
func (mt MonotonicTime) Add(d time.Duration) MonotonicTime {
	sum := mt.nanoseconds + int64(d)
	if d > 0 && sum < mt.nanoseconds {
		sum = math.MaxInt64
	}
	return MonotonicTime{sum}
}

func (mt MonotonicTime) Sub(u MonotonicTime) time.Duration {
	return time.Duration(mt.nanoseconds - u.nanoseconds)
}
