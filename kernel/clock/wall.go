package clock

import (
	"math"
	"sync/atomic"
)

// A Source bounds the Unix time, in nanoseconds, at some moment during the call.
// It must not allocate or block, as the runtime may be its caller.
type Source func() (earliest, latest int64, ok bool)

// A wallClock is an epoch, the Unix time at which Now was zero, that follows a source.
//
// Reading the date checks the source if that is due, so an idle machine does no
// work for it, and the first reading after a long sleep is right. A check moves
// the epoch as little as agrees with the source. Forward it jumps. Back it slides,
// unless it is far off, because programs do not expect the date to step back.
type wallClock struct {
	now    func() int64
	source Source

	// At time t the epoch is the greater of target and slide - t>>slideShift.
	target, slide atomic.Int64
	// nextCheck is 0 while there is no source, or a check is under way.
	nextCheck atomic.Int64
}

const (
	// A check may be an exit to the hypervisor, which in a nested guest is slow. So
	// between these bounds, checks take a share of the time.
	checkPeriod, longestPeriod, checkShare = second / 100, second / 10, 1000

	slideShift   = 9 // 0.2%, more than any counter's rate is off
	longestSlide = second
)

var wall = wallClock{now: Now}

// Epoch returns what to add to a value of Now for the Unix time in nanoseconds.
func Epoch(now int64) int64 { return wall.epoch(now) }

// StartWall sets the wall clock, and has it follow source, which may be nil. If
// the host launched the machine at a known time and can be asked for its own,
// those narrow what the source says. It reports whether the date is known at all.
func StartWall(source Source, launched int64, host Source) bool {
	return wall.start(source, launched, host)
}

// bounds turns a reading of a source into bounds on the epoch.
func (w *wallClock) bounds(source Source) (least, most int64, ok bool) {
	before := w.now()
	earliest, latest, ok := source()
	return earliest - w.now(), latest - before, ok
}

func (w *wallClock) start(source Source, launched int64, host Source) (known bool) {
	least, most := int64(0), int64(math.MaxInt64)
	// narrow ignores bounds that contradict the source, which someone has then
	// set to another date on purpose.
	narrow := func(from, to int64, ok bool) bool {
		if ok = ok && from <= most && to >= least; ok {
			least, most = max(least, from), min(most, to)
		}
		return ok
	}
	// A busy host may stall any one reading, which makes it wide.
	const readings, enough = 3, second
	for i := 0; i < readings && source != nil && most-least > enough; i++ {
		narrow(w.bounds(source))
	}
	sawLaunch := narrow(launched, math.MaxInt64, launched != 0)
	for i := 0; i < readings && most-least > enough && narrow(w.bounds(host)); i++ {
	}

	if known = least != 0; sawLaunch && least == launched {
		w.target.Store(launched) // a launch is nearly always quick
	} else if known {
		w.target.Store(least + (most-least)/2)
	}
	if w.source = source; source != nil {
		w.nextCheck.Store(w.now() + checkPeriod)
	}
	return known
}

func (w *wallClock) epoch(now int64) int64 {
	if due := w.nextCheck.Load(); due != 0 && due <= now && w.nextCheck.CompareAndSwap(due, 0) {
		w.check()
		ended := w.now()
		w.nextCheck.Store(ended + min(max((ended-now)*checkShare, checkPeriod), longestPeriod))
	}
	return w.epochAt(now)
}

func (w *wallClock) epochAt(now int64) int64 {
	return max(w.target.Load(), w.slide.Load()-now>>slideShift)
}

func (w *wallClock) check() {
	least, most, ok := w.bounds(w.source)
	if !ok {
		return
	}
	now := w.now()
	current := w.epochAt(now)
	target := min(max(current, least), most)
	if current-target > longestSlide {
		current = target
	}
	w.slide.Store(current + now>>slideShift)
	w.target.Store(target)
}
