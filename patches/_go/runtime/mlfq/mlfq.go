// Package mlfq is the rule by which a P chooses among goroutines:
//
//	The goroutine that has used least processor time since it last blocked runs
//	first, but those that it passes over get a third of the time.
//
// This is a multi-level feedback queue. Comparing exact times would switch between
// two computing goroutines without end, so times are rounded to a few levels. Within
// a level, goroutines run in order of arrival, for a time slice at most.
//
// The package holds no queue and reads no clock: the runtime tells it the time
// and which levels have a goroutine waiting. So tests/scheduling can simulate it
// on the host. Times are in nanoseconds.
//
// This package is not part of Yolk's API, and may change in any release.
package mlfq

const (
	// Quantum is how long a goroutine runs before queued ones can go ahead of it.
	// Each look at the queues costs an interrupt, so it is not shorter.
	Quantum = 1_000_000

	// MinRun is how long a goroutine runs in any case, so that it makes progress.
	MinRun = 20_000

	// Turn is how long a goroutine runs before an idle P may take the one that it woke.
	Turn = 50_000

	// grace is the time that a goroutine may use before it gives way to a timer
	// or a device. Most have blocked again by then.
	grace = 100_000

	// longestChain is how long goroutines that wake each other may keep ahead of
	// the others that have been woken.
	longestChain = 4 * Quantum

	// The debt to passed-over goroutines is repaid from repayable on, in one piece, if
	// no quick goroutine waits. From overdue on, even those wait, a quantum at a time.
	repayable = 4 * Quantum
	overdue   = 16 * Quantum
	mostDebt  = 17 * Quantum

	// Never is the time that does not come.
	Never = 1<<63 - 1
)

// A Level is a class of runnable goroutines. Lower levels run first.
type Level uint8

const (
	Woken     Level = iota // it is in the P's own queue; all others are in the global one
	Fresh                  // it has used less than 1 ms
	Brief                  // less than 2 ms
	Short                  // less than 4 ms; this and the levels before it are the quick ones
	Collector              // the collector's workers
	Medium                 // less than 16 ms
	Long                   // more, or it has called Gosched
	Levels
)

// limits has, for each level, the processor time from which a goroutine is of a
// higher one.
var limits = [Levels]int64{
	Woken: Quantum, Fresh: Quantum, Brief: 2 * Quantum, Short: 4 * Quantum,
	Collector: Never, Medium: MostUsed, Long: Never,
}

const (
	// MostUsed is the processor time beyond which more makes no difference.
	MostUsed = 16 * Quantum
	// WorkerUsed is what a worker of the collector counts as having used.
	WorkerUsed = 4 * Quantum
)

// HasHeadStart reports whether the collector's workers go ahead of quick goroutines, when
// they have marked for so long in a cycle of that age. They get a quarter of one P until
// they have used what they count as having used. A small heap is marked by then, whereas
// a debt is repaid only after many times as long, with the write barrier on all the while.
func HasHeadStart(marked, age int64) bool { return marked < WorkerUsed && marked < age/4 }

// LevelOf returns where a goroutine waits when it has been preempted.
func LevelOf(used int64) Level {
	switch {
	case used < limits[Fresh]:
		return Fresh
	case used < limits[Brief]:
		return Brief
	case used < limits[Short]:
		return Short
	case used < limits[Medium]:
		return Medium
	}
	return Long
}

// A Set has a bit for each level at which a goroutine waits.
type Set uint8

func (s Set) Has(l Level) bool    { return s&(1<<l) != 0 }
func (s Set) With(l Level) Set    { return s | 1<<l }
func (s Set) Without(l Level) Set { return s &^ (1 << l) }

// First returns the lowest level in the set, or Levels if it is empty.
func (s Set) First() (l Level) {
	for l < Levels && !s.Has(l) {
		l++
	}
	return l
}

// A runKind is the kind of a run, which lasts from when a goroutine gets the P until
// it loses it.
type runKind uint8

const (
	inOrder   runKind = iota // nothing of a higher level waits
	passing                  // it passes over a higher level, so the debt grows
	repaying                 // it was chosen to pay the debt
	protected                // the same, and woken goroutines must wait
)

// A Processor is the state of one P. For each run, the runtime calls Next, Begin,
// Due as often as it likes, and End. While InOrder holds and only woken goroutines
// wait, it may leave out Next and End.
type Processor struct {
	kind       runKind
	began      int64 // the run
	countFrom  int64 // the same, unless the core was taken away meanwhile
	ended      int64 // the last run for which End was called
	usedBefore int64 // by its goroutine, since that last blocked
	chainBegan int64 // the first of a series of runs, each woken by the one before

	debt   int64 // processor time that passed-over goroutines are owed
	repaid Level // the level that was last repaid; they are in rotation
}

// InOrder reports whether the P owes nothing, and is not passing anything over.
func (p *Processor) InOrder() bool { return p.kind == inOrder && p.debt == 0 }

// Next returns the level whose first goroutine is to run. If that level turns out to
// have none, call it again with a smaller set.
func (p *Processor) Next(waiting Set) Level {
	first := waiting.First()
	p.kind = inOrder
	if waiting.Without(Woken) == 0 {
		p.debt = 0
	}
	if p.debt < repayable || p.debt < overdue && first <= Short {
		return first
	}
	for {
		if p.repaid = p.repaid%Long + 1; waiting.Has(p.repaid) {
			break
		}
	}
	if p.debt >= overdue {
		p.kind = protected
	} else if p.repaid != first {
		p.kind = repaying
	}
	return p.repaid
}

// IsRepaying reports whether Next chose its level to pay the debt. If not, it chose the lowest.
func (p *Processor) IsRepaying() bool { return p.kind >= repaying }

// ChainIsOver reports whether a goroutine that the last one woke must go to the
// back of the P's queue. Otherwise it runs next, while the caches have its data.
func (p *Processor) ChainIsOver(slice int64) bool {
	return p.began-p.chainBegan >= min(longestChain, slice)
}

// Begin starts the run of a goroutine that has used so much since it last
// blocked. It is chained if it went ahead of the P's queue.
func (p *Processor) Begin(now, used int64, chained bool, waiting Set) {
	level := Woken
	if used != 0 {
		level = LevelOf(used)
	}
	if p.kind == inOrder && waiting>>(level+1) != 0 {
		p.kind = passing
		if p.ended >= p.began {
			p.owe(now - p.ended) // running timers can take as long as what they wake
		}
	}
	p.began, p.countFrom, p.usedBefore = now, now, used
	if !chained && !p.IsRepaying() || !waiting.Has(Woken) {
		p.chainBegan = now
	}
}

// owe adds to the debt for a time in which goroutines were passed over.
func (p *Processor) owe(passed int64) { p.debt = min(p.debt+passed/2, mostDebt) }

// Used returns the processor time of the running goroutine since it last blocked.
func (p *Processor) Used(now int64) int64 { return min(p.usedBefore+now-p.countFrom, MostUsed) }

// Stalled says that the core has been taken away, by the host or for another thread.
// Nobody knows for how long, so the run up to now does not count against the goroutine.
func (p *Processor) Stalled(now int64) { p.countFrom = now }

// End ends the run.
func (p *Processor) End(now int64) {
	if p.kind == passing {
		p.owe(now - p.countFrom)
	} else {
		p.debt = max(p.debt-(now-p.began), 0)
	}
	p.kind, p.ended = inOrder, now
}

// A Reason is why a run ends.
type Reason uint8

const (
	SliceEnded Reason = iota
	EventCame         // a timer or a device has a goroutine to wake
	Outranked         // the rule prefers a goroutine that waits
)

// Due returns when the running goroutine must give way, and why. The next timer or
// device needs the P at event, which may be past, or Never.
func (p *Processor) Due(waiting Set, event, slice int64) (due int64, why Reason) {
	// These are lengths of the run, until it gives way to queued and to woken goroutines.
	forQueued, forEvent := int64(Never), grace-p.usedBefore
	waiting = waiting.Without(Collector)
	first := waiting.First()
	if first < Long && (p.kind != repaying || first <= Short) {
		forQueued = limits[first] - p.usedBefore + (p.countFrom - p.began)
	}
	if first == Woken {
		forEvent = forQueued // what the event wakes has no better claim than those
	}
	switch p.kind {
	case passing:
		forQueued = min(forQueued, max(2*(repayable-p.debt), repayable))
	case repaying:
		forQueued = min(forQueued, p.debt)
	case protected:
		forQueued, forEvent = Quantum, Quantum
	}

	due = p.began + slice
	if forQueued < slice {
		due, why = p.began+max(forQueued, MinRun), Outranked
	}
	if event = max(event, p.began+max(forEvent, MinRun)); event <= due {
		due, why = event, EventCame
	}
	return due, why
}

// Began returns when the run began.
func (p *Processor) Began() int64 { return p.began }
