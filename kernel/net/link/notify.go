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
func (p *pair) flush() {
	n := &p.notices
	if time.Since(n.last) >= notifyShare*n.cost {
		p.notify()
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

func (p *pair) notify() {
	n := &p.notices
	if n.owed = false; p.backlog.waiting {
		return // drain has the card
	}
	n.last = time.Now()
	p.queues.Flush()
	n.cost += (min(time.Since(n.last), maxPause/notifyShare) - n.cost) / 8
}

func (p *pair) notifier() {
	for range p.notices.wake {
		sync.Goyield() // unlike Gosched, ahead of goroutines that used up their slice
		p.sendMu.Lock()
		if p.notices.owed {
			p.notify()
		}
		p.sendMu.Unlock()
	}
}

func (p *pair) notifyIfOwed() {
	p.sendMu.Lock()
	defer p.sendMu.Unlock()
	if p.notices.ticking = false; p.notices.owed {
		p.notify()
	}
}
