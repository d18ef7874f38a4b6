package threads

// A list is a queue of threads, linked through the threads themselves.
type list struct{ head, tail *Thread }

func (l *list) pushBack(t *Thread) {
	t.next = nil
	if l.head == nil {
		l.head = t
	} else {
		l.tail.next = t
	}
	l.tail = t
}

func (l *list) pushFront(t *Thread) {
	if l.head == nil {
		l.tail = t
	}
	t.next, l.head = l.head, t
}

// remove takes out a thread that is in the list.
func (l *list) remove(t *Thread) {
	var before *Thread
	link := &l.head
	for *link != t {
		before, link = *link, &(*link).next
	}
	*link = t.next
	if l.tail == t {
		l.tail = before
	}
}

// A sorted list serves for sleepers because there are few: goroutines sleep on
// Go's timers, and one M waits for all of those.
func (c *Core) addSleeper(t *Thread) {
	link := &c.sleepers
	for *link != nil && (*link).deadline <= t.deadline {
		link = &(*link).nextSleeper
	}
	t.nextSleeper, *link = *link, t
}

func (c *Core) removeSleeper(t *Thread) {
	link := &c.sleepers
	for *link != t {
		link = &(*link).nextSleeper
	}
	*link = t.nextSleeper
}
