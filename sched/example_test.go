package sched_test

import (
	"errors"
	"fmt"
	"log"
	"strings"
	"time"

	"github.com/yolk-go/yolk/sched"
)

func ExampleScope() {
	words := []string{"white", "shell"}
	err := sched.Scope(func(g *sched.Group) {
		joined := sched.Spawn(g, func() string { return strings.Join(words, " and ") })
		third := sched.Spawn(g, func() int { return len(words[2]) })

		fmt.Println(joined.Join())
		_, err := third.Join()
		if p, ok := errors.AsType[*sched.PanicError](err); ok {
			fmt.Println(p.Value)
		}
	})
	fmt.Println(err)
	// Output:
	// white and shell <nil>
	// runtime error: index out of range [2] with length 2
	// <nil>
}

func ExampleGo() {
	panics := make(chan *sched.PanicError)
	sched.SetPanicHandler(func(p *sched.PanicError) { panics <- p })
	defer sched.SetPanicHandler(nil)

	sched.Go(func() { panic("bad egg") })
	fmt.Println("survived:", (<-panics).Value)
	// Output: survived: bad egg
}

func ExamplePin() {
	err := sched.Pin(0, func() {
		time.Sleep(time.Millisecond)
		fmt.Println("still on core", sched.Core())
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output: still on core 0
}

func ExampleSetSlice() {
	err := sched.SetSlice(500 * time.Microsecond)
	if err != nil && !errors.Is(err, errors.ErrUnsupported) {
		log.Fatal(err)
	}
	fmt.Println("goroutines take turns every", sched.Slice())
}

func ExampleStats() {
	for core, s := range sched.Stats() {
		load := 100 * s.Busy.Seconds() / (s.Busy + s.Idle).Seconds()
		fmt.Printf("core %d: %.0f%% busy, %d preemptions\n", core, load, s.Preemptions.Total())
	}
}
