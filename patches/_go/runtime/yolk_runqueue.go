package runtime

// The global run queue, in order of level.
//
// Go's scheduler puts preempted goroutines in sched.runq, and an idle P looks there.
// Here they are in a queue for each level. The rest of the runtime only asks whether
// sched.runq is empty and how long it is, so those two answers are kept true.

//yolk:replaces globrunqput globrunqputhead globrunqputbatch globrunqget globrunqgetbatch: The global queue is in order of the processor time that goroutines have used.

import "runtime/mlfq"

// globalQueue is guarded by sched.lock. Levels may be read without it, as a hint.
var globalQueue levelQueues

type levelQueues struct {
	queues [mlfq.Levels]gQueue
	levels mlfq.Set // those that are not empty
}

// changed is called when the queue of a level has grown by n, which may be negative.
func (q *levelQueues) changed(level mlfq.Level, n int32) {
	assertLockHeld(&sched.lock)
	if q.queues[level].empty() {
		q.levels = q.levels.Without(level)
	} else {
		q.levels = q.levels.With(level)
	}
	if sched.runq.size += n; q.levels == 0 {
		sched.runq.head = 0
	} else {
		sched.runq.head = q.queues[q.levels.First()].head
	}
}

// pop returns the first goroutine of a level, or nil.
func (q *levelQueues) pop(level mlfq.Level) *g {
	gp := q.queues[level].pop()
	if gp != nil {
		q.changed(level, -1)
	}
	return gp
}

//go:nowritebarrierrec
func globrunqput(gp *g) {
	own := gp.schedule()
	level := mlfq.LevelOf(int64(own.used))
	if own.yielded {
		level = mlfq.Long
	} else if own.inKernel {
		level = mlfq.Fresh // see enterKernel
	}
	globalQueue.queues[level].pushBack(gp)
	globalQueue.changed(level, 1)
}

// The next two are given goroutines that were woken, or were in a P's own queue.

//go:nowritebarrierrec
func globrunqputhead(gp *g) {
	globalQueue.queues[mlfq.Fresh].push(gp)
	globalQueue.changed(mlfq.Fresh, 1)
}

//go:nowritebarrierrec
func globrunqputbatch(batch *gQueue) {
	globalQueue.queues[mlfq.Fresh].pushBackAll(*batch)
	globalQueue.changed(mlfq.Fresh, batch.size)
	*batch = gQueue{}
}

// globrunqget is how Go now and then puts the global queue ahead of the P's own.
// The rule's debt does that here.
func globrunqget() *g { return nil }

// globrunqgetbatch returns the next goroutine, and up to n-1 more for the P's own
// queue. Those would count as woken there, so only fresh ones go along.
func globrunqgetbatch(n int32) (gp *g, more gQueue) {
	if globalQueue.levels == 0 {
		return nil, more
	}
	fresh := &globalQueue.queues[mlfq.Fresh]
	share := min(n-1, fresh.size/gomaxprocs)
	gp = globalQueue.pop(globalQueue.levels.First())
	for more.size < share && !fresh.empty() {
		more.pushBack(globalQueue.pop(mlfq.Fresh))
	}
	return gp, more
}
