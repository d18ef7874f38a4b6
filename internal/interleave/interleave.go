// Package interleave runs a small concurrent scenario once for each order in
// which its actors can touch shared variables.
//
// A model in a specification language could be checked further, but it would
// not be the code. Here the tests rebuild the real sources of chans, kernel/threads
// and the runtime's bells with their atomics and locks swapped for package standin,
// in which each operation first waits for this package to choose it.
//
// Actors are coroutines, and the search is depth-first: each run replays the
// choices of the last up to the deepest one with an alternative left. Two things
// keep it small. The number of preemptions, switches away from an actor that
// could go on, is bounded. And a run is dropped once every actor has seen just
// what it saw in an earlier run, since the two can only continue alike.
//
// Memory is sequentially consistent, as Go's atomics are. Plain variables must
// be free of data races, which is the race detector's business.
package interleave

import (
	"fmt"
	"iter"
	"slices"
	"strings"
)

// maxSteps ends a run that would never end by itself.
const maxSteps = 5000

// A Failure is a run that went wrong.
type Failure struct {
	Cause    string
	Schedule []string // the actor of each step
}

func (f *Failure) Error() string {
	var turns []string
	for rest := f.Schedule; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n] == rest[0] {
			n++
		}
		turns, rest = append(turns, fmt.Sprintf("%s×%d", rest[0], n)), rest[n:]
	}
	return fmt.Sprintf("%s, after steps by %s", f.Cause, strings.Join(turns, ", "))
}

// Explore runs a scenario in every interleaving with at most that many
// preemptions, and returns the number of runs and the first [Failure]. A run
// fails if an actor or the final check panics, or if an actor waits for ever.
//
// The scenario makes fresh variables, starts actors with [Go], and returns the
// final check or nil. It must be deterministic. One exploration runs at a time.
func Explore(preemptions int, scenario func() (check func())) (runs int, err error) {
	search := &search{seen: map[uint64]int{}}
	for {
		runs++
		now = &run{search: search, budget: preemptions}
		if cause := now.play(scenario); cause != "" {
			return runs, &Failure{cause, now.schedule}
		}
		if !search.backtrack() {
			return runs, nil
		}
	}
}

// A search is what outlives a run.
type search struct {
	path []choice
	seen map[uint64]int // for each state, the most preemptions left on reaching it
}

type choice struct{ taken, of int }

// backtrack sets the path for the next run, if there is one.
func (s *search) backtrack() bool {
	for i, c := range slices.Backward(s.path) {
		if c.taken+1 < c.of {
			s.path[i].taken++
			s.path = s.path[:i+1]
			return true
		}
	}
	return false
}

// A run is one execution of the scenario.
type run struct {
	*search
	depth     int // choices made
	budget    int // preemptions left
	actors    []*actor
	current   *actor // nil during set-up and the final check
	exclusive bool   // no other actor may run
	schedule  []string
	addresses map[any]*Var
}

var now *run

type actor struct {
	name    string
	history uint64      // a hash of all that it has seen
	ready   func() bool // nil if it can always take its next step
	ended   bool
	endless bool // it may be left waiting
	local   any

	reads []read // since its last Spin
	spun  bool

	resume func() (struct{}, bool)
	yield  func(struct{}) bool
	stop   func()
}

func (a *actor) canStep() bool { return !a.ended && (a.ready == nil || a.ready()) }

// abandoned unwinds the actors of a run that has ended without them.
type abandoned struct{}

// Go adds an actor to the scenario.
func Go(name string, body func()) {
	a := &actor{name: name, history: mix(1, uint64(len(now.actors)))}
	a.resume, a.stop = iter.Pull(func(yield func(struct{}) bool) {
		defer func() {
			if v := recover(); v != nil && v != (abandoned{}) {
				panic(v)
			}
		}()
		a.yield = yield
		body()
		a.ended = true
	})
	now.actors = append(now.actors, a)
}

// GoForEver adds an actor that need not end. The final check must then find what it
// has left undone.
func GoForEver(name string, body func()) {
	Go(name, body)
	now.actors[len(now.actors)-1].endless = true
}

// SetLocal gives the calling actor a value of its own, which Local returns.
func SetLocal(value any) { now.current.local = value }

// Local returns the calling actor's value.
func Local() any { return now.current.local }

// play carries out the run, and returns what went wrong, if anything.
func (r *run) play(scenario func() func()) (cause string) {
	defer func() {
		if v := recover(); v != nil {
			cause = fmt.Sprint(v)
		}
		for _, r.current = range r.actors {
			r.current.stop()
		}
	}()
	check := scenario()
	for _, r.current = range r.actors {
		r.current.resume() // up to its first step
	}
	r.current = nil
	for options := r.options(nil); len(options) > 0; options = r.options(options[:0]) {
		if len(r.schedule) == maxSteps {
			return "the run does not end"
		}
		if r.depth >= len(r.path) && r.repeats() {
			return ""
		}
		next := options[r.choose(len(options))]
		if next != r.current && options[0] == r.current {
			r.budget--
		}
		r.current, r.schedule = next, append(r.schedule, next.name)
		next.resume()
	}
	for _, a := range r.actors {
		if !a.ended && !a.endless && (!r.exclusive || a == r.current) {
			return a.name + " waits for ever"
		}
	}
	if r.current = nil; check != nil {
		check()
	}
	return ""
}

// options appends the actors that may take the next step, the current one first.
func (r *run) options(list []*actor) []*actor {
	if r.current != nil && r.current.canStep() {
		list = append(list, r.current)
	}
	if r.exclusive || len(list) == 1 && r.budget == 0 {
		return list
	}
	for _, a := range r.actors {
		if a != r.current && a.canStep() {
			list = append(list, a)
		}
	}
	return list
}

// choose returns one of n alternatives, following the path while there is one.
func (r *run) choose(n int) int {
	if n == 1 {
		return 0
	}
	if r.depth == len(r.path) {
		r.path = append(r.path, choice{of: n})
	}
	r.depth++
	return r.path[r.depth-1].taken
}

// repeats reports whether all that can follow from here has been explored.
func (r *run) repeats() bool {
	var state uint64
	if r.current != nil && r.current.canStep() {
		state = r.current.history
	}
	for _, a := range r.actors {
		state = mix(state, a.history)
	}
	if budget, ok := r.seen[state]; ok && budget >= r.budget {
		return true
	}
	r.seen[state] = r.budget
	return false
}

// mix combines two hashes, with the finaliser of SplitMix64.
func mix(a, b uint64) uint64 {
	x := a*0x9e3779b97f4a7c15 + b + 1
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
