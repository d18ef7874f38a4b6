//go:build linux

package main

import (
	"fmt"
	"io"
	"math"
	"net"
	"runtime"
	"time"
)

// allocations prints how many allocations an exchange of a byte makes: over
// loopback, and then with a peer that connects to port 80 and echoes.
func allocations() {
	outside := must(net.Listen("tcp", ":80"))
	go echoTCP(must(net.Listen("tcp", ":7")))
	fmt.Printf("loopback %.2f\n", allocationsPerExchange(must(net.Dial("tcp", "127.0.0.1:7"))))
	fmt.Printf("card %.2f\n", allocationsPerExchange(must(outside.Accept())))
}

// allocationsPerExchange returns the least of some rounds, since the first ones
// fill pools and share the machine with its start.
func allocationsPerExchange(c net.Conn) float64 {
	defer c.Close()
	const rounds, exchanges = 4, 250
	buf, least := make([]byte, 1), math.Inf(1)
	var before, after runtime.MemStats
	for range rounds {
		start := time.Now()
		runtime.ReadMemStats(&before)
		for range exchanges {
			must(c.Write(buf))
			must(io.ReadFull(c, buf))
		}
		runtime.ReadMemStats(&after)
		// The timer of delayed ACKs makes two in 20 ms, however few the exchanges.
		byTimer := min(after.Mallocs-before.Mallocs, uint64(time.Since(start)/(10*time.Millisecond)))
		least = min(least, float64(after.Mallocs-before.Mallocs-byTimer)/exchanges)
	}
	return least
}
