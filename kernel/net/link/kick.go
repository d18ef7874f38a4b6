package link

import (
	"time"

	"gvisor.dev/gvisor/pkg/sync"
)

// Telling the card of new frames is an exit to the hypervisor, and can cost more
// than making them. So kicks get at most a share of the time. A frame that comes
// sooner after the last kick leaves with the first of: a later frame that is
// late enough, the kicker once the goroutines that were runnable have had their
// turn, and a timer in case they compute for long.

const (
	kickShare = 64
	maxRest   = 2 * time.Millisecond // between kicks, however dear they are
	kickTick  = 2 * time.Millisecond
)

type kicks struct {
	last time.Time
	cost time.Duration // a moving average

	owed    bool // some frame waits
	wake    chan struct{}
	timer   *time.Timer
	ticking bool // setting a timer is an exit too, so it is never stopped
}

// flush sees that the frames in the ring leave soon. It needs sendMu.
func (l *Link) flush() {
	k := &l.kicks
	if time.Since(k.last) >= kickShare*k.cost {
		l.kick()
		return
	}
	if !k.owed {
		k.owed = true
		select {
		case k.wake <- struct{}{}:
		default:
		}
	}
	if !k.ticking {
		k.ticking = true
		k.timer.Reset(kickTick)
	}
}

func (l *Link) kick() {
	k := &l.kicks
	if k.owed = false; l.backlog.waiting {
		return // drain has the card
	}
	k.last = time.Now()
	l.card.Flush()
	k.cost += (min(time.Since(k.last), maxRest/kickShare) - k.cost) / 8
}

func (l *Link) kicker() {
	for range l.kicks.wake {
		sync.Goyield() // unlike Gosched, ahead of goroutines that used up their slice
		l.sendMu.Lock()
		if l.kicks.owed {
			l.kick()
		}
		l.sendMu.Unlock()
	}
}

func (l *Link) tickKicks() {
	l.sendMu.Lock()
	defer l.sendMu.Unlock()
	if l.kicks.ticking = false; l.kicks.owed {
		l.kick()
	}
}
