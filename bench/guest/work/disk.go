package main

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"syscall"
	"time"
)

// Each of these has a boot of its own, so that the guest's cache starts cold.
func init() {
	measures["disk-write"] = diskWrite
	measures["disk-read"] = diskRead
	measures["disk-random"] = diskRandom
	measures["disk-names"] = diskNames
}

const largeFile, largeSize, chunk = "/data/large", 256 << 20, 1 << 20

func microseconds(start time.Time, n int) float64 {
	return float64(time.Since(start)) / 1e3 / float64(n)
}

func diskWrite() {
	data := make([]byte, chunk)
	for i := range data {
		data[i] = byte(rand.Uint32())
	}
	log, start := must(os.Create("/data/log")), time.Now()
	const warm, syncs, files = 100, 500, 3000
	for i := range warm + syncs {
		if i == warm {
			start = time.Now()
		}
		must(log.Write(data[:4096]))
		check(log.Sync())
	}
	report("DiskSync", microseconds(start, syncs))

	check(os.Mkdir("/data/small", 0o755))
	for i := range warm + files {
		if i == warm {
			start = time.Now()
		}
		check(os.WriteFile(fmt.Sprint("/data/small/", i), data[:1024], 0o644))
	}
	syscall.Sync()
	report("DiskCreate", microseconds(start, files))

	f, start := must(os.Create(largeFile)), time.Now()
	for range largeSize / chunk {
		must(f.Write(data))
	}
	check(f.Sync())
	report("DiskWrite", largeSize>>20/time.Since(start).Seconds())
}

func diskRead() {
	f, data, start := must(os.Open(largeFile)), make([]byte, chunk), time.Now()
	for range largeSize / chunk {
		must(io.ReadFull(f, data))
	}
	report("DiskRead", largeSize>>20/time.Since(start).Seconds())
}

func diskRandom() {
	const warm, reads = 200, 4000
	f, data, start := must(os.Open(largeFile)), make([]byte, 4096), time.Now()
	for i, page := range rand.New(rand.NewPCG(1, 2)).Perm(largeSize / len(data))[:warm+reads] {
		if i == warm {
			start = time.Now()
		}
		must(f.ReadAt(data, int64(page*len(data))))
	}
	report("DiskRandom", microseconds(start, reads))
}

func diskNames() {
	var costs []float64
	made := 0
	for _, count := range []int{10_000, 100_000} {
		for ; made < count; made++ {
			check(syscall.Mknod(fmt.Sprint("/data/", made), syscall.S_IFREG|0o644, 0))
		}
		syscall.Sync()
		var st syscall.Stat_t
		costs = append(costs, cost(func(n int) {
			for range n {
				check(syscall.Stat(fmt.Sprint("/data/", rand.IntN(count)), &st))
			}
		}))
	}
	report("DiskNames", costs[1]/costs[0])
}
