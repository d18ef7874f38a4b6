//go:build yolk

package main

import (
	"bytes"
	"fmt"
	"net"
	"net/http"
	"runtime"
	"strconv"
	"time"
)

func spinOnEachP(extra int) {
	for range runtime.GOMAXPROCS(0) + extra {
		go func() {
			//lint:ignore SA5002 the loop is the point
			for {
			}
		}()
	}
}

// serveUnderLoad serves garbage-heavy replies while the collector and a loop on
// every P compete with it.
func serveUnderLoad() {
	listener := must(net.Listen("tcp", ":80"))
	spinOnEachP(0)
	go func() {
		for range time.Tick(250 * time.Millisecond) {
			runtime.GC()
		}
	}()
	http.HandleFunc("/bytes/{n}", func(w http.ResponseWriter, r *http.Request) {
		n := must(strconv.Atoi(r.PathValue("n")))
		w.Write(bytes.Repeat([]byte{byte(n)}, n))
	})
	http.HandleFunc("/used", func(w http.ResponseWriter, _ *http.Request) {
		total, _ := ram()
		fmt.Fprint(w, total-settledFree())
	})
	fmt.Println("listening")
	must(0, http.Serve(listener, nil))
}
