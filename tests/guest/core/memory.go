//go:build yolk

package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/yolk-go/yolk/sched"
)

const page = 4096

func filled(size int, value byte) []byte {
	b := make([]byte, size)
	for i := 0; i < size; i += page {
		b[i] = value
	}
	return b
}

func ram() (total, free int) {
	var info unix.Sysinfo_t
	must(0, unix.Sysinfo(&info))
	return int(info.Totalram) * int(info.Unit), int(info.Freeram) * int(info.Unit)
}

// churn keeps 60% of RAM live while it makes several times RAM of garbage.
func churn() {
	const size = 32 << 10
	total, _ := ram()
	limit := debug.SetMemoryLimit(-1)
	check(limit <= int64(total) && limit > int64(total)/2, "the memory limit is %d of %d bytes", limit, total)
	live := make([][]byte, total*6/10/size)
	random := rand.New(rand.NewPCG(1, 1))
	for n := range 4 * total / size {
		i := n
		if n >= len(live) {
			i = random.IntN(len(live))
			check(live[i][page] == byte(i), "live object %d has changed", i)
		}
		live[i] = filled(size/2+random.IntN(size), byte(i))
	}
}

// reusePages has all cores take turns to write pages that the last one then
// releases, while other frames come and go. A stale translation would show a core
// its old mark, or put its new one in somebody else's frame.
func reusePages() {
	const pages, rounds = 32, 40
	reuseHeap()
	baseline := settledFree()

	shared := must(unix.Mmap(-1, 0, pages*page, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE))
	cores := runtime.NumCPU()
	var turn atomic.Int64
	var wg sync.WaitGroup
	takeTurns := func(core int) {
		for round := range rounds {
			for turn.Load() != int64(round*cores+core) { // spinning keeps the TLB warm
			}
			for p := range pages {
				marks := shared[p*page:][:cores]
				check(bytes.Count(marks, []byte{byte(round + 1)}) == core && marks[core] == 0,
					"round %d: core %d sees %v in page %d", round, core, marks, p)
				marks[core] = byte(round + 1)
			}
			if core == cores-1 {
				must(0, unix.Madvise(shared, unix.MADV_DONTNEED))
				kept = append(kept, filled(pages*page, 0xff))
			}
			turn.Add(1)
		}
	}
	for core := range cores {
		wg.Go(func() { must(0, sched.Pin(core, func() { takeTurns(core) })) })
	}
	wg.Wait()
	must(0, unix.Munmap(shared))
	kept = nil

	reuseHeap()
	const slack = 1 << 20 // the runtime keeps some metadata, and a few threads
	free := settledFree()
	check(free > baseline-slack, "%d bytes are free, and %d were", free, baseline)
}

// reuseHeap checks that the heap's released pages come back zeroed.
func reuseHeap() {
	const size = 1 << 20
	zeros := make([]byte, size)
	var wg sync.WaitGroup
	for range runtime.NumCPU() {
		wg.Go(func() {
			for range 4 {
				var held [4][]byte
				for i := range held {
					held[i] = make([]byte, size)
					check(bytes.Equal(held[i], zeros), "new memory is not zero")
					for j := 0; j < size; j += 512 {
						held[i][j] = 0xff
					}
				}
				debug.FreeOSMemory()
			}
		})
	}
	wg.Wait()
}

func settledFree() int {
	debug.FreeOSMemory()
	_, free := ram()
	return free
}

// useHighPages touches more memory than fits below 4 GiB.
func useHighPages() {
	const size = 4<<30 + 64<<20
	_, before := ram()
	memory := must(unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE))
	word := func(offset int) *int { return (*int)(unsafe.Pointer(&memory[offset])) }
	for offset := 0; offset < size; offset += page {
		*word(offset) = offset
	}
	for offset := 0; offset < size; offset += page {
		check(*word(offset) == offset, "the page at %#x has changed", offset)
	}
	_, after := ram()
	fmt.Println("used MiB", (before-after)>>20)
}
