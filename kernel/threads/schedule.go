package threads

// Schedule returns the thread that the core is to run, or nil if it is to halt,
// and the time by which to call again. A core calls it whenever it leaves the
// kernel.
func (s *Scheduler) Schedule(c *Core, now int64) (t *Thread, review int64) {
	if review = c.review.Load(); now < review {
		return c.current, review
	}
	s.lock.Lock()
	for c.sleepers != nil && c.sleepers.deadline <= now {
		s.unpark(c, c.sleepers, true)
	}
	if c.current != nil && c.queue.head != nil && c.quantumEnds <= now {
		s.ready(c, c.leave(now), false)
	}
	if c.current == nil {
		if c.queue.head == nil {
			s.steal(c)
		}
		if c.queue.head != nil {
			c.run(c.queue.head, now)
		}
	}

	if c.queue.head == nil {
		c.quantumEnds = Never
	} else {
		c.quantumEnds = min(c.quantumEnds, now+quantum)
	}
	review = c.quantumEnds
	if c.sleepers != nil {
		review = min(review, c.sleepers.deadline)
	}
	c.review.Store(review)
	s.unlock(c)
	return c.current, review
}

// ready queues a thread where it will run soonest. The caller is on c.
//
// An M that wakes another has usually given it its P, and is about to park. If the
// woken one is pinned to another core, it takes that core at once, and the thread
// that it displaces moves to c.
func (s *Scheduler) ready(c *Core, t *Thread, urgent bool) {
	t.core = s.choose(c, t)
	if urgent || t.core != c {
		t.core.queue.pushFront(t)
		t.core.quantumEnds = 0
	} else {
		t.core.queue.pushBack(t)
	}
	c.notify(t.core)
}

// choose prefers this core, which needs no interrupt, then the one whose caches
// know the thread, then any other that is idle.
func (s *Scheduler) choose(c *Core, t *Thread) *Core {
	switch {
	case t.pin != nil:
		return t.pin
	case c.isIdle():
		return c
	case t.core.isIdle():
		return t.core
	}
	for i := range s.online {
		if s.cores[i].isIdle() {
			return &s.cores[i]
		}
	}
	return c
}

func (c *Core) isIdle() bool { return c.current == nil && c.queue.head == nil }

// steal moves one waiting thread from another core's queue to c's.
func (s *Scheduler) steal(c *Core) {
	for i := 1; i < s.online; i++ {
		victim := &s.cores[(c.id+i)%s.online]
		for t := victim.queue.head; t != nil; t = t.next {
			if t.pin == nil {
				victim.queue.remove(t)
				c.queue.pushBack(t)
				t.core = c
				c.counts.Steals++
				return
			}
		}
	}
}

// run takes a thread from the queue of an idle core and makes it current.
func (c *Core) run(t *Thread, now int64) {
	c.queue.remove(t)
	c.counts.Idle += now - c.since
	c.counts.Switches++
	c.current, c.since, c.quantumEnds = t, now, Never
}

// leave takes the current thread off the core and returns it.
func (c *Core) leave(now int64) *Thread {
	t := c.current
	t.ran += now - c.since
	c.counts.Busy += now - c.since
	c.current, c.since = nil, now
	c.notify(c)
	return t
}
