package interleave_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/internal/interleave"
	"github.com/yolk-go/yolk/internal/interleave/standin"
)

// Three actors that write one variable twice each can do so in 6!/2³ orders, of
// which 3! need no preemption.
func TestFindsEveryOrder(t *testing.T) {
	for preemptions, want := range map[int]int{0: 6, 3: 90} {
		orders := map[string]bool{}
		_, err := interleave.Explore(preemptions, func() func() {
			var v interleave.Var
			var order string
			for _, name := range []string{"a", "b", "c"} {
				interleave.Go(name, func() {
					for range 2 {
						v.Write()
						order += name
					}
				})
			}
			return func() { orders[order] = true }
		})
		if err != nil || len(orders) != want {
			t.Errorf("%d preemptions: %d orders, want %d (%v)", preemptions, len(orders), want, err)
		}
	}
}

// Dropping runs must not lose an outcome: of a store and then a load on each
// side, at least one load sees the other's store, and any such result can occur.
func TestFindsEveryOutcome(t *testing.T) {
	outcomes := map[[2]int32]bool{}
	interleave.Explore(2, func() func() {
		var flags [2]standin.Int32
		var saw [2]int32
		for i := range flags {
			interleave.Go(fmt.Sprint(i), func() {
				flags[i].Store(1)
				saw[i] = flags[1-i].Load()
			})
		}
		return func() { outcomes[saw] = true }
	})
	if len(outcomes) != 3 || outcomes[[2]int32{0, 0}] {
		t.Errorf("outcomes: %v", outcomes)
	}
}

func TestReportsWaiting(t *testing.T) {
	for want, scenario := range map[string]func(){
		"spinner waits for ever": func() {
			var flag standin.Int32
			interleave.Go("spinner", func() {
				for flag.Load() == 0 {
					standin.Gosched()
				}
			})
		},
		"handler waits for ever": func() {
			var lock standin.SpinLock
			var uses standin.Int32
			use := func() { lock.Lock(); uses.Add(1); lock.Unlock() }
			interleave.Go("holder", use)
			interleave.Interrupt("handler", use)
		},
	} {
		_, err := interleave.Explore(1, func() func() { scenario(); return nil })
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
