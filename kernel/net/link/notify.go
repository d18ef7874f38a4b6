package link

import (
	"time"

	"gvisor.dev/gvisor/pkg/sync"
)

// Telling the card of new frames is an exit to the hypervisor, and can cost more
// than making them. So notifications get at most a share of the time. A frame that
// comes sooner after the last one leaves with the first of: a later frame that is
// late enough, the notifier once the goroutines that were runnable have run,
// and a timer in case they compute for long.

const (
	notifyShare = 64
	maxPause    = 2 * time.Millisecond // between notifications, however dear they are
	notifyTick  = 2 * time.Millisecond
)

type notices struct {
	last time.Time
	cost time.Duration // a moving average

	owed    bool // some frame waits
	wake    chan struct{}
	timer   *time.Timer
	ticking bool // setting a timer is an exit too, so it is never stopped
}

// flush sees that the frames in the ring leave soon. It needs sendMu.
func (l *Link) flush() {
	n := &l.notices
	if time.Since(n.last) >= notifyShare*n.cost {
		l.notify()
		return
	}
	if !n.owed {
		n.owed = true
		select {
		case n.wake <- struct{}{}:
		default:
		}
	}
	if !n.ticking {
		n.ticking = true
		n.timer.Reset(notifyTick)
	}
}

func (l *Link) notify() {
	n := &l.notices
	if n.owed = false; l.backlog.waiting {
		return // drain has the card
	}
	n.last = time.Now()
	l.card.Flush()
	n.cost += (min(time.Since(n.last), maxPause/notifyShare) - n.cost) / 8
}

func (l *Link) notifier() {
	for range l.notices.wake {
		sync.Goyield() // unlike Gosched, ahead of goroutines that used up their slice
		l.sendMu.Lock()
		if l.notices.owed {
			l.notify()
		}
		l.sendMu.Unlock()
	}
}

func (l *Link) notifyIfOwed() {
	l.sendMu.Lock()
	defer l.sendMu.Unlock()
	if l.notices.ticking = false; l.notices.owed {
		l.notify()
	}
}
