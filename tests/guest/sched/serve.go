package main

import (
	"context"
	"fmt"
	"net"
	"net/http"
	_ "net/http/pprof"
	"runtime"
	"runtime/pprof"
	"sync"
	"time"

	"github.com/yolk-go/yolk/sched"
)

// serve is an idle HTTP server, until a request gives it work.
func serve() {
	http.HandleFunc("/ping", func(http.ResponseWriter, *http.Request) {})
	http.HandleFunc("/preemptions", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, total(func(s sched.CoreStats) uint64 { return s.Preemptions.Device }))
	})
	http.HandleFunc("/spin", func(http.ResponseWriter, *http.Request) {
		spinners(runtime.NumCPU())
	})
	http.HandleFunc("/compute", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, sum(100_000_000))
	})
	http.HandleFunc("/contend", func(http.ResponseWriter, *http.Request) {
		runtime.SetBlockProfileRate(1)
		runtime.SetMutexProfileFraction(1)
		contend()
		hoarded := hoard()
		runtime.GC()
		runtime.KeepAlive(hoarded)
	})
	http.HandleFunc("/heat", func(http.ResponseWriter, *http.Request) {
		for core := range runtime.NumCPU() {
			go pprof.Do(context.Background(), pprof.Labels("core", fmt.Sprint("number", core)), func(context.Context) {
				must(sched.Pin(core, hot))
			})
		}
	})
	listener, err := net.Listen("tcp", ":80")
	must(err)
	fmt.Println("listening")
	must(http.Serve(listener, nil))
}

// The functions that the profiles must name.

//go:noinline
func hot() {
	for n := 0; ; n++ {
	}
}

//go:noinline
func contend() {
	var mu sync.Mutex
	together(4, func(int) {
		mu.Lock()
		time.Sleep(5 * time.Millisecond)
		mu.Unlock()
	})
}

//go:noinline
func hoard() []byte { return make([]byte, 16<<20) }
