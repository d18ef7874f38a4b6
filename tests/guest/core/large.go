//go:build yolk

package main

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
)

func inLargePages() (bytes int) {
	_, rest, _ := strings.Cut(string(must(os.ReadFile("/proc/meminfo"))), "AnonHugePages:")
	must(fmt.Sscan(rest, &bytes))
	return bytes << 10
}

// resizePages has a heap's large pages split and joined again, while the other cores
// count in what stays live of them.
func resizePages() {
	const size, object, every = 96 << 20, 64 << 10, 16
	check(inLargePages() == 0, "a small heap has large pages")
	baseline := settledFree()
	heap := make([][]byte, size/object)
	fill := func() {
		for i := range heap {
			if heap[i] == nil {
				heap[i] = make([]byte, object)
			}
		}
		check(inLargePages() > size/2, "%d bytes of a full heap are in large pages", inLargePages())
	}
	fill()

	var done atomic.Bool
	var counters sync.WaitGroup
	for core := 1; core < runtime.NumCPU(); core++ {
		counters.Go(func() {
			for count := byte(0); !done.Load(); count++ {
				for i := 0; i < len(heap); i += every {
					check(heap[i][core] == count, "object %d has lost a store", i)
					heap[i][core]++
				}
			}
		})
	}
	for range 2 {
		for i := range heap {
			if i%every != 0 {
				heap[i] = nil
			}
		}
		used := baseline - settledFree()
		check(used < size/4 && inLargePages() == 0, "a heap with holes takes %d bytes, %d in large pages", used, inLargePages())
		fill()
	}
	done.Store(true)
	counters.Wait()
}
