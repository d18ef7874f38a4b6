package tcpip

// This directory and those below it are laid over gVisor's pkg/tcpip. This file
// only makes netstack cheaper.

//yolk:replaces MultiCounterStat.Increment MultiCounterStat.IncrementBy: All cores would write a dozen unread counters for each packet.
//yolk:replaces MonotonicTime.Add MonotonicTime.Sub stdClock.NowMonotonic: TCP's clock need not go by way of time.Time.
//yolk:replaces stdClock.AfterFunc: The time-outs of many connections share one interrupt.
//yolk:replaces AddDanglingEndpoint DeleteDanglingEndpoint: Closed endpoints are listed only for saving a stack, which an image never does.
//yolk:replaces Subnet.IsBroadcast: Each look for an address asks this of every subnet, and netstack goes byte by byte.

import (
	"encoding/binary"
	"math"
	"math/bits"
	"time"
	_ "unsafe"
)

// Nothing reads the counters of IP and of interfaces, and all cores would write
// a dozen of them for each packet.

func (*MultiCounterStat) Increment()         {}
func (*MultiCounterStat) IncrementBy(uint64) {}

func AddDanglingEndpoint(Endpoint)    {}
func DeleteDanglingEndpoint(Endpoint) {}

// IsBroadcast is false for a subnet of one or two addresses (RFC 3021).
func (s *Subnet) IsBroadcast(a Address) bool {
	hosts := ^binary.BigEndian.Uint32(s.mask.mask[:])
	last := binary.BigEndian.Uint32(s.address.addr[:]) | hosts
	return a.length == ipv4AddressSize && s.address.length == a.length && hosts > 1 && binary.BigEndian.Uint32(a.addr[:]) == last
}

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

func (*stdClock) AfterFunc(d time.Duration, f func()) Timer {
	return coarseTimer{time.AfterFunc(coarse(d), f)}
}

// A coarseTimer is one pointer, so an interface holds it with no allocation.
type coarseTimer struct{ *time.Timer }

func (t coarseTimer) Reset(d time.Duration) { t.Timer.Reset(coarse(d)) }

// coarse lengthens a time-out by up to an eighth, to end on a round number, so
// that those of many connections share one interrupt.
func coarse(d time.Duration) time.Duration {
	if d < time.Millisecond || d > time.Minute {
		return d
	}
	grain := int64(1) << (bits.Len64(uint64(d)) - 4)
	return d + time.Duration(-(nanotime()+int64(d))&(grain-1))
}
