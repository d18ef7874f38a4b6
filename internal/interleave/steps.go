package interleave

import "slices"

// A Var stands for some shared memory. An actor calls one of its methods, and
// then makes that one access. Outside an actor the methods do nothing.
type Var struct {
	history uint64 // that of its last writer
}

type read struct {
	v       *Var
	history uint64
}

// At returns the Var for memory that has no room for one.
func At(pointer any) *Var {
	if now.addresses == nil {
		now.addresses = map[any]*Var{}
	}
	if now.addresses[pointer] == nil {
		now.addresses[pointer] = new(Var)
	}
	return now.addresses[pointer]
}

// step lets other actors run, until it is this one's turn and ready holds.
func (a *actor) step(ready func() bool) {
	a.ready = ready
	if !a.yield(struct{}{}) {
		panic(abandoned{})
	}
}

// Read comes before a load.
func (v *Var) Read() {
	if a := now.current; a != nil {
		a.step(nil)
		a.history = mix(a.history, v.history)
		a.reads = append(a.reads, read{v, v.history})
	}
}

// Write comes before a store, or an update that also loads.
func (v *Var) Write() { v.WriteWhen(nil) }

// WriteWhen is Write, having waited until ready holds. Ready must look only at
// the memory that v stands for.
func (v *Var) WriteWhen(ready func() bool) {
	if a := now.current; a != nil {
		a.step(ready)
		a.history = mix(a.history, v.history)
		v.history = a.history
	}
}

// Spin ends a round of a busy-waiting loop. After a whole round, the actor waits
// until something that it read in that round has changed, as the next round
// would only repeat it.
func Spin() {
	a := now.current
	a.step(func() bool {
		return !a.spun || slices.ContainsFunc(a.reads, func(r read) bool { return r.v.history != r.history })
	})
	a.history, a.reads, a.spun = mix(a.history, 0), a.reads[:0], true
}

// Either returns false in one run and true in another.
func Either() bool {
	taken := now.choose(2)
	now.current.history = mix(now.current.history, uint64(taken))
	return taken == 1
}

// Interrupt runs handler at any point between other actors' steps, and holds
// them all until it returns. The run fails if it waits for one of them.
func Interrupt(name string, handler func()) {
	Go(name, func() {
		new(Var).Read()
		now.exclusive = true
		handler()
		now.exclusive = false
	})
}
