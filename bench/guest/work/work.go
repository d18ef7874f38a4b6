package main

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"time"
)

func files() { report("Files", fileCycle(0)/1e3) }

// fileCycle times the life of a small file in a directory with some others.
func fileCycle(others int) float64 {
	dir := must(os.MkdirTemp("/tmp", ""))
	for i := range others {
		check(os.WriteFile(fmt.Sprint(dir, "/other", i), nil, 0o666))
	}
	name, data := dir+"/file", make([]byte, 1024)
	return cost(func(n int) {
		for range n {
			check(os.WriteFile(name, data, 0o666))
			must(os.ReadFile(name))
			check(os.Remove(name))
		}
	})
}

type tree struct{ left, right *tree }

func grow(depth int) *tree {
	if depth == 0 {
		return &tree{}
	}
	return &tree{grow(depth - 1), grow(depth - 1)}
}

// live is the heap that each collection has to mark.
var live [64]*tree

func allocateAndCompute() {
	// Whole passes, so that each run has its share of collections.
	report("Allocate", cost(func(n int) {
		for i := range n * 4 * len(live) {
			live[i%len(live)] = grow(11)
		}
	})/1e6)
	clear(live[:])

	shuffled := rand.New(rand.NewPCG(1, 2)).Perm(50_000)
	sorted := make([]int, len(shuffled))
	report("Compute", cost(func(n int) {
		for range n {
			copy(sorted, shuffled)
			slices.Sort(sorted)
		}
	})/1e6)
}

// heapAtLimit replaces buffers of mixed sizes, on every P, in a heap that is close to its
// limit. The runtime then releases pages for most of those that it takes.
func heapAtLimit() {
	const buffers, largest, pageSize = 1600, 128 << 10, 4096 // 100 MiB are live
	debug.SetMemoryLimit(144 << 20)
	workers := runtime.GOMAXPROCS(0)
	kept := make([][]byte, buffers)
	replace := func(rounds int) {
		var wg sync.WaitGroup
		for own := range slices.Chunk(kept, buffers/workers) {
			wg.Go(func() {
				for i := range rounds * len(own) {
					b := make([]byte, 1+rand.N(largest))
					for page := range slices.Chunk(b, pageSize) {
						page[0] = 1
					}
					own[i%len(own)] = b
				}
			})
		}
		wg.Wait()
	}
	replace(2)
	const rounds = 8
	began := time.Now()
	replace(rounds)
	report("HeapAtLimit", float64(time.Since(began).Microseconds())/(rounds*buffers))
}

func scale() {
	report("ScaleFiles", fileCycle(10_000)/fileCycle(1000))
	report("ScaleGoroutines", relay(10_000)/relay(1000))
	report("ScaleConnections", echo(1000)/echo(100))
}

// relay times one hop of a token round a ring of goroutines.
func relay(goroutines int) float64 {
	first := make(chan int)
	defer close(first)
	last := first
	for range goroutines {
		in, out := last, make(chan int)
		go func() {
			defer close(out)
			for token := range in {
				out <- token
			}
		}()
		last = out
	}
	return cost(func(n int) {
		for i := range n {
			first <- i
			<-last
		}
	}) / float64(goroutines)
}

// echo times one exchange on each of many loopback connections in turn.
func echo(connections int) float64 {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	clients := make([]net.Conn, connections)
	for i := range clients {
		clients[i] = must(net.Dial("tcp", listener.Addr().String()))
		defer clients[i].Close()
		server := must(listener.Accept())
		go func() {
			defer server.Close()
			for buf := make([]byte, 64); ; {
				n, err := server.Read(buf)
				if err != nil {
					return
				}
				must(server.Write(buf[:n]))
			}
		}()
	}
	buf := make([]byte, 64)
	return cost(func(n int) {
		for i := range n * connections {
			must(clients[i%connections].Write(buf))
			must(io.ReadFull(clients[i%connections], buf))
		}
	}) / float64(connections)
}
