package scheduling

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/yolk-go/yolk/patches/_go/runtime/mlfq"
)

// Times in the simulator are nanoseconds.
const (
	µs      = int64(time.Microsecond)
	ms      = int64(time.Millisecond)
	second  = int64(time.Second)
	forEver = 1000 * second

	switchCost = 5 * µs
)

// A span is a range of times, from which one is drawn at random.
type span struct{ least, most int64 }

func exactly(t int64) span { return span{t, t} }

// A task stands for a goroutine that computes for a while and then blocks.
type task struct {
	work, pause span
	partner     *task // it wakes this one as it blocks, and is woken only by that
	yields      bool  // it calls Gosched where it would block
	collector   bool  // it is a worker of the collector

	left, done, used    int64 // of its present work
	wakeAt, queuedSince int64

	ran, longestWait int64
	responses, runs  []int64 // from waking to blocking; from getting the P to losing it
}

// A simulator is one P, with queues as the runtime has them, under the real rule.
type simulator struct {
	random     *rand.Rand
	now, slice int64
	stall      span // the host takes the core for so long, before one preemption in four
	rule       mlfq.Processor
	tasks      []*task
	asleep     []*task
	next       *task // Go's runnext
	queues     [mlfq.Levels][]*task
}

func newSimulator(seed uint64, slice int64) *simulator {
	return &simulator{random: rand.New(rand.NewPCG(seed, 0)), slice: slice}
}

func (s *simulator) draw(r span) int64 { return r.least + s.random.Int64N(r.most-r.least+1) }

// add starts n tasks like t, and returns them.
func (s *simulator) add(n int, t task) []*task {
	for range n {
		s.tasks = append(s.tasks, new(t))
		s.sleep(s.tasks[len(s.tasks)-1])
	}
	return s.tasks[len(s.tasks)-n:]
}

// addPair starts two tasks that wake each other for ever.
func (s *simulator) addPair(work span) {
	first := s.add(1, task{work: work})[0]
	first.partner = &task{work: work, partner: first}
	s.tasks = append(s.tasks, first.partner)
}

func (s *simulator) sleep(t *task) {
	t.wakeAt = s.now + s.draw(t.pause)
	s.asleep = append(s.asleep, t)
}

func (s *simulator) wake(t *task) {
	t.left, t.done, t.used, t.queuedSince = s.draw(t.work), 0, 0, t.wakeAt
	if t.collector {
		t.used = mlfq.WorkerUsed
		s.queue(t, mlfq.Collector)
		return
	}
	if s.next != nil {
		s.queue(s.next, mlfq.Woken)
	}
	s.next = t
}

func (s *simulator) queue(t *task, l mlfq.Level) { s.queues[l] = append(s.queues[l], t) }

func (s *simulator) waiting() (set mlfq.Set) {
	for l := range mlfq.Levels {
		if len(s.queues[l]) > 0 || l == mlfq.Woken && s.next != nil {
			set = set.With(l)
		}
	}
	return set
}

func (s *simulator) nextEvent() int64 {
	event := int64(mlfq.Never)
	for _, t := range s.asleep {
		event = min(event, t.wakeAt)
	}
	return event
}

// pick does what findRunnable does.
func (s *simulator) pick() (t *task, chained bool) {
	if s.waiting() == 0 {
		s.now = max(s.now, s.nextEvent())
	}
	s.asleep = slices.DeleteFunc(s.asleep, func(t *task) bool {
		if t.wakeAt > s.now {
			return false
		}
		s.wake(t)
		return true
	})
	level := s.rule.Next(s.waiting())
	if workers := s.queues[mlfq.Collector]; len(workers) > 0 && !s.rule.IsRepaying() &&
		mlfq.HasHeadStart(workers[0].done, s.now-workers[0].wakeAt) {
		level = mlfq.Collector
	}
	if level == mlfq.Woken && s.next != nil {
		t, s.next = s.next, nil
		if len(s.queues[level]) == 0 || !s.rule.ChainIsOver(s.slice) {
			return t, true
		}
		s.queue(t, level)
	}
	t, s.queues[level] = s.queues[level][0], s.queues[level][1:]
	return t, false
}

func (s *simulator) run(length int64) {
	for s.now < length {
		t, chained := s.pick()
		s.now += switchCost
		t.longestWait = max(t.longestWait, s.now-t.queuedSince)
		s.rule.Begin(s.now, t.used, chained, s.waiting())
		due, _ := s.rule.Due(s.waiting(), s.nextEvent(), s.slice)
		ran := min(t.left, due-s.now)
		s.now += ran
		if s.stall.most > 0 && ran < t.left && s.random.IntN(4) == 0 {
			s.now += s.draw(s.stall)
			s.rule.Stalled(s.now)
		}
		t.left, t.done, t.ran, t.runs = t.left-ran, t.done+ran, t.ran+ran, append(t.runs, ran)
		t.used, t.queuedSince = s.rule.Used(s.now), s.now
		s.rule.End(s.now)
		s.stop(t)
	}
	// A task that starves never comes to run, so look at those still queued.
	for _, t := range append(slices.Concat(s.queues[:]...), s.next) {
		if t != nil {
			t.longestWait = max(t.longestWait, s.now-t.queuedSince)
		}
	}
}

// stop puts a task that has lost the P where it belongs.
func (s *simulator) stop(t *task) {
	switch {
	case t.left > 0 && t.collector:
		t.used = mlfq.WorkerUsed
		s.queue(t, mlfq.Collector)
	case t.left > 0:
		s.queue(t, mlfq.LevelOf(t.used))
	case t.yields:
		t.left = s.draw(t.work)
		s.queue(t, mlfq.Long)
	case t.partner != nil:
		t.partner.wakeAt = s.now
		s.wake(t.partner)
	default:
		t.responses = append(t.responses, s.now-t.wakeAt)
		s.sleep(t)
	}
}
