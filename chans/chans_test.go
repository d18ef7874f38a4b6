package chans_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
	"weak"

	"github.com/yolk-go/yolk/chans"
)

func panics(fn func()) (did bool) {
	defer func() { did = recover() != nil }()
	fn()
	return false
}

func TestAgreesWithSlice(t *testing.T) {
	done, cancel := context.WithCancel(t.Context())
	cancel()
	for capacity := 1; capacity <= 9; capacity++ {
		random := rand.New(rand.NewPCG(1, uint64(capacity)))
		c := chans.New[int](capacity)
		var model []int
		for step := range 2000 {
			batch := random.Perm(random.IntN(capacity + 2))
			switch random.IntN(4) {
			case 0:
				room := len(model) < capacity
				if c.TrySend(step) != room {
					t.Fatalf("TrySend with %d of %d: want %v", len(model), capacity, room)
				}
				if room {
					model = append(model, step)
				}
			case 1:
				v, ok := c.TryRecv()
				if ok != (len(model) > 0) || ok && v != model[0] {
					t.Fatalf("TryRecv = %d, %v from %v", v, ok, model)
				}
				model = model[min(1, len(model)):]
			case 2:
				n, err := c.SendBatch(done, batch)
				if n != min(len(batch), capacity-len(model)) || (err == nil) != (n == len(batch)) {
					t.Fatalf("SendBatch of %d with %d of %d = %d, %v", len(batch), len(model), capacity, n, err)
				}
				model = append(model, batch[:n]...)
			case 3:
				n, err := c.RecvBatch(done, batch)
				if !slices.Equal(batch[:n], model[:min(len(batch), len(model))]) || (err != nil) != (n == 0 && len(batch) > 0) {
					t.Fatalf("RecvBatch = %v, %v from %v", batch[:n], err, model)
				}
				model = model[n:]
			}
			if c.Len() != len(model) || c.Cap() != capacity {
				t.Fatalf("Len, Cap = %d, %d, want %d, %d", c.Len(), c.Cap(), len(model), capacity)
			}
		}
	}
}

func TestClose(t *testing.T) {
	c := chans.New[int](2)
	c.TrySend(7)
	c.Close()
	if c.Drained() || c.Len() != 1 {
		t.Error("Close lost the item")
	}
	if v, err := c.Recv(t.Context()); v != 7 || err != nil {
		t.Errorf("Recv = %d, %v, want the item sent before Close", v, err)
	}
	if v, err := c.Recv(t.Context()); v != 0 || err != chans.ErrClosed || !c.Drained() {
		t.Errorf("Recv = %d, %v, want ErrClosed", v, err)
	}
	for name, misuse := range map[string]func(){
		"Close":     c.Close,
		"TrySend":   func() { c.TrySend(1) },
		"Send":      func() { c.Send(t.Context(), 1) },
		"SendBatch": func() { c.SendBatch(t.Context(), []int{1}) },
		"New(0)":    func() { chans.New[int](0) },
	} {
		if !panics(misuse) {
			t.Errorf("%s did not panic", name)
		}
	}
}

func TestCloseWakesEveryWaiter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		empty, full := chans.New[int](1), chans.New[int](1)
		full.TrySend(1)
		var group sync.WaitGroup
		for range 3 {
			group.Go(func() {
				if _, err := empty.Recv(t.Context()); err != chans.ErrClosed {
					t.Errorf("Recv: %v", err)
				}
			})
			group.Go(func() {
				<-empty.Ready()
				if _, ok := empty.TryRecv(); ok || !empty.Drained() {
					t.Error("Ready, but not drained")
				}
			})
			group.Go(func() {
				if !panics(func() { full.Send(t.Context(), 2) }) {
					t.Error("a waiting Send did not panic")
				}
			})
		}
		synctest.Wait()
		empty.Close()
		full.Close()
		group.Wait()
	})
}

func TestContextEndsWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := chans.New[int](1)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := c.Recv(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("Recv: %v", err)
		}
		c.TrySend(1)
		if err := c.Send(ctx, 2); !errors.Is(err, context.DeadlineExceeded) || c.Len() != 1 {
			t.Errorf("Send: %v, with %d items", err, c.Len())
		}
	})
}

func TestEveryItemArrivesOnceAndInOrder(t *testing.T) {
	const senders, each = 4, 6000
	type item struct{ sender, number int }
	ctx := t.Context()
	for _, capacity := range []int{1, 3, 64} {
		c := chans.New[item](capacity)
		var seen [senders][each]atomic.Int32
		var sending, receiving sync.WaitGroup
		for s := range senders {
			sending.Go(func() {
				for n := 0; n < each; n += 3 {
					c.Send(ctx, item{s, n})
					c.SendBatch(ctx, []item{{s, n + 1}, {s, n + 2}})
				}
			})
		}
		for _, receive := range []func([]item) int{
			func(buf []item) int { n, _ := c.RecvBatch(ctx, buf); return n },
			func(buf []item) int {
				var err error
				if buf[0], err = c.Recv(ctx); err != nil {
					return 0
				}
				return 1
			},
			func(buf []item) int {
				var ok bool
				<-c.Ready()
				if buf[0], ok = c.TryRecv(); !ok {
					return 0
				}
				return 1
			},
		} {
			receiving.Go(func() {
				var next [senders]int
				for buf := make([]item, 5); !c.Drained(); {
					for _, it := range buf[:receive(buf)] {
						if it.number < next[it.sender] {
							t.Errorf("%v came after number %d", it, next[it.sender]-1)
						}
						next[it.sender] = it.number + 1
						seen[it.sender][it.number].Add(1)
					}
				}
			})
		}
		sending.Wait()
		c.Close()
		receiving.Wait()
		for s := range seen {
			for n := range seen[s] {
				if times := seen[s][n].Load(); times != 1 {
					t.Fatalf("capacity %d: item %d of sender %d came %d times", capacity, n, s, times)
				}
			}
		}
	}
}

func TestDoesNotAllocate(t *testing.T) {
	c := chans.New[int](4)
	c.Ready()
	ctx, buf := t.Context(), make([]int, 2)
	if n := testing.AllocsPerRun(100, func() {
		c.TrySend(1)
		c.Send(ctx, 2)
		c.SendBatch(ctx, buf)
		c.TryRecv()
		c.Recv(ctx)
		c.RecvBatch(ctx, buf)
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestReceivedItemIsReleased(t *testing.T) {
	c := chans.New[*[64]byte](2)
	var sent []weak.Pointer[[64]byte]
	for range 2 {
		item := new([64]byte)
		sent = append(sent, weak.Make(item))
		c.TrySend(item)
	}
	c.TryRecv()
	c.RecvBatch(t.Context(), make([]*[64]byte, 1))
	runtime.GC()
	if sent[0].Value() != nil || sent[1].Value() != nil {
		t.Error("the ring keeps a received item alive")
	}
	runtime.KeepAlive(c)
}

func BenchmarkStream(b *testing.B) {
	const capacity = 1024
	ctx := context.Background()
	b.Run("native", func(b *testing.B) {
		c := make(chan int, capacity)
		go func() {
			for i := range b.N {
				c <- i
			}
		}()
		for range b.N {
			<-c
		}
	})
	b.Run("chans", func(b *testing.B) {
		c := chans.New[int](capacity)
		go func() {
			for i := range b.N {
				c.Send(ctx, i)
			}
		}()
		for range b.N {
			c.Recv(ctx)
		}
	})
}
