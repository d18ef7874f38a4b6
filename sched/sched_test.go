package sched_test

import (
	"errors"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/yolk-go/yolk/sched"
)

func explode() int { return *(*int)(nil) }

func TestScopeWaitsForDescendants(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var grandchild *sched.Handle[int]
		ended := false
		err := sched.Scope(func(g *sched.Group) {
			sched.Spawn(g, func() any {
				time.Sleep(time.Second)
				grandchild = sched.Spawn(g, func() int {
					time.Sleep(time.Second)
					ended = true
					return 7
				})
				return nil
			})
		})
		if err != nil || !ended {
			t.Fatalf("Scope = %v, ended = %v", err, ended)
		}
		if n, err := grandchild.Join(); n != 7 || err != nil {
			t.Errorf("Join = %d, %v", n, err)
		}
	})
}

func TestScopeWaitsWhenBodyPanics(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ended := false
		defer func() {
			if value := recover(); value != "body" || !ended {
				t.Errorf("recovered %v, ended = %v", value, ended)
			}
		}()
		sched.Scope(func(g *sched.Group) {
			sched.Spawn(g, func() any { time.Sleep(time.Second); ended = true; return nil })
			panic("body")
		})
	})
}

func TestFailuresAreReportedOnce(t *testing.T) {
	err := sched.Scope(func(g *sched.Group) {
		_, err := sched.Spawn(g, explode).Join()
		if _, ok := errors.AsType[runtime.Error](err); !ok || !strings.Contains(err.Error(), "sched_test.explode") {
			t.Errorf("Join lacks the cause or the stack: %v", err)
		}
		if _, err := sched.Spawn(g, func() int { runtime.Goexit(); return 1 }).Join(); err == nil {
			t.Error("Join after Goexit returned no error")
		}
		sched.Spawn(g, func() int { panic("unjoined") })
	})
	if p, ok := errors.AsType[*sched.PanicError](err); !ok || p.Value != "unjoined" || strings.Contains(err.Error(), "explode") {
		t.Errorf("Scope = %v, want only the unjoined panic", err)
	}
}

func TestSpawnAfterScopePanics(t *testing.T) {
	var leaked *sched.Group
	sched.Scope(func(g *sched.Group) { leaked = g })
	defer func() {
		if recover() == nil {
			t.Error("no panic")
		}
	}()
	sched.Spawn(leaked, func() int { return 1 })
}

func TestHandlerGetsStack(t *testing.T) {
	panics := make(chan *sched.PanicError)
	sched.SetPanicHandler(func(p *sched.PanicError) { panics <- p })
	defer sched.SetPanicHandler(nil)
	sched.Go(func() { explode() })
	if p := <-panics; !strings.Contains(string(p.Stack), "sched_test.explode") {
		t.Errorf("the stack lacks the function that panicked:\n%s", p.Stack)
	}
}

func TestPinNests(t *testing.T) {
	stays := func(core int) {
		for range 10 {
			time.Sleep(50 * time.Microsecond)
			if got := sched.Core(); got != core {
				t.Fatalf("on core %d while pinned to %d", got, core)
			}
		}
	}
	last := runtime.NumCPU() - 1
	err := sched.Pin(last, func() {
		stays(last)
		if err := sched.Pin(0, func() { stays(0) }); err != nil {
			t.Error(err)
		}
		stays(last)
	})
	if errors.Is(err, errors.ErrUnsupported) {
		t.Skip(err)
	} else if err != nil {
		t.Error(err)
	}
}

func TestBadArguments(t *testing.T) {
	for _, core := range []int{-1, runtime.NumCPU()} {
		if sched.Pin(core, func() { t.Error("fn was called") }) == nil {
			t.Errorf("Pin(%d) succeeded", core)
		}
	}
	for _, d := range []time.Duration{-1, 0, sched.MinSlice - 1, 1<<63 - 1} {
		if err := sched.SetSlice(d); err == nil || errors.Is(err, errors.ErrUnsupported) {
			t.Errorf("SetSlice(%v) = %v", d, err)
		}
	}
}
