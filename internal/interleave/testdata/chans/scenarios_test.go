package chans

import (
	"context"
	"flag"
	"fmt"
	"slices"
	"testing"

	"github.com/yolk-go/yolk/internal/interleave"
)

var deeper = flag.Int("deeper", 0, "")

// The bell is the one part of the package that is modelled: a native channel
// with room for one ring.
type bell struct {
	C chan struct{}
	v interleave.Var
}

func (b *bell) ring() {
	b.v.Write()
	if len(b.C) == 0 {
		b.C <- struct{}{}
	}
}

func (b *bell) await(ctx context.Context) error {
	c, _ := ctx.(*cancellable)
	cancelled := func() bool { return c != nil && c.err != nil }
	b.v.WriteWhen(func() bool { return len(b.C) > 0 || cancelled() })
	if cancelled() && (len(b.C) == 0 || interleave.Either()) {
		return c.err
	}
	<-b.C
	return nil
}

// A cancellable is a context for waits on one bell.
type cancellable struct {
	context.Context
	bell *bell
	err  error
}

func (c *cancellable) Err() error {
	c.bell.v.Read()
	return c.err
}

func (c *cancellable) cancel() {
	c.bell.v.Write()
	c.err = context.Canceled
}

var forever = context.Background()

// A world is a channel, and the items that went in and came out.
type world struct {
	*Chan[int]
	sent, received []int
}

func (w *world) sender(items ...int) {
	interleave.Go(fmt.Sprint("sender of ", items), func() { w.send(items...) })
}

func (w *world) send(items ...int) {
	for _, item := range items {
		w.Send(forever, item)
		w.sent = append(w.sent, item)
	}
}

// receiver takes n items, or fewer if the channel is closed or receive gives up.
func (w *world) receiver(name string, n int, receive func(*world) []int) {
	interleave.Go(name, func() {
		var got []int
		for len(got) < n {
			items := receive(w)
			if len(items) == 0 {
				break
			}
			got = append(got, items...)
		}
		// The tens of an item name its sender.
		for i := 1; i < len(got); i++ {
			if got[i]/10 == got[i-1]/10 && got[i] < got[i-1] {
				panic(fmt.Sprint("out of order: ", got))
			}
		}
		w.received = append(w.received, got...)
	})
}

func single(w *world) []int {
	if item, err := w.Recv(forever); err == nil {
		return []int{item}
	}
	return nil
}

func batch(w *world) []int {
	buf := make([]int, 2)
	n, _ := w.RecvBatch(forever, buf)
	return buf[:n]
}

func selecting(w *world) []int {
	for {
		if w.Ready() != proceed {
			w.receivers.bell.await(forever)
		}
		if item, ok := w.TryRecv(); ok {
			return []int{item}
		}
		if w.Drained() {
			return nil
		}
	}
}

// check finds every item that was sent to be received once, or still there.
func (w *world) check() {
	for item, ok := w.TryRecv(); ok; item, ok = w.TryRecv() {
		w.received = append(w.received, item)
	}
	slices.Sort(w.sent)
	if slices.Sort(w.received); !slices.Equal(w.sent, w.received) {
		panic(fmt.Sprint("sent ", w.sent, ", received ", w.received))
	}
}

// unlessClosed runs a send that may panic because of Close.
func unlessClosed(send func()) {
	defer func() {
		if v := recover(); v != nil && v != "chans: send on closed channel" {
			panic(v)
		}
	}()
	send()
}

var scenarios = []struct {
	name                  string
	capacity, preemptions int
	start                 func(w *world)
}{
	{"stream", 1, 3, func(w *world) {
		w.sender(11, 12, 13)
		w.receiver("receiver", 3, single)
	}},
	{"two receivers", 2, 2, func(w *world) {
		w.sender(11, 12)
		w.receiver("first", 1, single)
		w.receiver("second", 1, single)
	}},
	{"two senders", 2, 2, func(w *world) {
		w.send(1, 2)
		w.sender(11)
		w.sender(21)
		w.receiver("receiver", 2, single)
	}},
	{"two of each", 1, 2, func(w *world) {
		w.sender(11)
		w.sender(21)
		w.receiver("first", 1, single)
		w.receiver("second", 1, single)
	}},
	{"batches", 3, 2, func(w *world) {
		interleave.Go("batch sender", func() {
			w.SendBatch(forever, []int{11, 12, 13, 14})
			w.sent = append(w.sent, 11, 12, 13, 14)
		})
		w.sender(21)
		w.receiver("receiver", 5, batch)
	}},
	{"select beside Recv", 2, 2, func(w *world) {
		w.sender(11, 12)
		w.receiver("select", 1, selecting)
		w.receiver("Recv", 1, single)
	}},
	{"close wakes receivers", 1, 2, func(w *world) {
		interleave.Go("sender", func() { unlessClosed(func() { w.send(11) }) })
		interleave.Go("closer", w.Close)
		w.receiver("select", 2, selecting)
		w.receiver("Recv", 2, single)
	}},
	{"close wakes senders", 1, 3, func(w *world) {
		w.send(1)
		interleave.Go("first", func() { unlessClosed(func() { w.send(11) }) })
		interleave.Go("second", func() { unlessClosed(func() { w.send(21) }) })
		interleave.Go("closer", w.Close)
	}},
	{"a cancelled receiver swallows nothing", 2, 2, func(w *world) {
		ctx := &cancellable{bell: &w.receivers.bell}
		w.sender(11)
		interleave.Go("canceller", ctx.cancel)
		w.receiver("patient", 1, single)
		interleave.Go("impatient", func() {
			if item, err := w.Recv(ctx); err == nil {
				w.received = append(w.received, item)
				w.send(21)
			}
		})
	}},
	{"a handler never waits", 2, 2, func(w *world) {
		w.sender(11, 12)
		w.receiver("receiver", 2, single)
		interleave.Interrupt("handler", func() {
			if w.TrySend(21) {
				w.sent = append(w.sent, 21)
			}
		})
	}},
}

func TestScenarios(t *testing.T) {
	for _, s := range scenarios {
		bound := s.preemptions + *deeper
		runs, err := interleave.Explore(bound, func() func() {
			w := &world{Chan: New[int](s.capacity)}
			s.start(w)
			return w.check
		})
		if err != nil {
			t.Fatalf("%s: %v", s.name, err)
		}
		t.Logf("%s: %d runs, up to %d preemptions", s.name, runs, bound)
	}
}
