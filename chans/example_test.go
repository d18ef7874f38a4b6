package chans_test

import (
	"context"
	"fmt"
	"time"

	"github.com/yolk-go/yolk/chans"
)

func Example() {
	ctx := context.Background()
	squares := chans.New[int](2)
	go func() {
		defer squares.Close()
		for i := 1; i <= 3; i++ {
			squares.Send(ctx, i*i)
		}
	}()
	for {
		n, err := squares.Recv(ctx)
		if err != nil {
			fmt.Println(err)
			return
		}
		fmt.Println(n)
	}
	// Output:
	// 1
	// 4
	// 9
	// chans: channel is closed
}

func ExampleChan_RecvBatch() {
	ctx := context.Background()
	c := chans.New[string](8)
	c.SendBatch(ctx, []string{"a", "b", "c"})

	buf := make([]string, 8)
	n, _ := c.RecvBatch(ctx, buf)
	fmt.Println(buf[:n])
	// Output: [a b c]
}

func ExampleChan_Ready() {
	events := chans.New[string](8)
	go func() {
		events.TrySend("link up")
		events.Close()
	}()

	timeout := time.After(time.Minute)
	for !events.Drained() {
		select {
		case <-events.Ready():
			if event, ok := events.TryRecv(); ok {
				fmt.Println(event)
			}
		case <-timeout:
			return
		}
	}
	// Output: link up
}
