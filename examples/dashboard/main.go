//go:build linux

// Dashboard serves a page that shows the machine it runs on: how long it took
// to boot, its memory, and what each core is doing. Switches on the page start
// goroutines that never yield, or a load of slow requests, and the charts show that
// timers stay on time and quick requests stay quick.
//
//	yolk run -cpus 2 -p 8080:8080 ./examples/dashboard
package main

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"log"
	"net"
	"net/http"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/yolk-go/yolk/sched"
)

//go:embed page.html
var page []byte

func main() {
	cores := sched.Stats()
	if cores == nil {
		log.Fatal("the dashboard shows Yolk's scheduler: start it with yolk run")
	}
	boot := uptime(cores)

	http.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) { w.Write(page) })
	http.HandleFunc("GET /samples", func(w http.ResponseWriter, r *http.Request) { stream(w, r, boot) })
	http.HandleFunc("PUT /spin", func(http.ResponseWriter, *http.Request) { spinners.set(2 * runtime.NumCPU()) })
	http.HandleFunc("DELETE /spin", func(http.ResponseWriter, *http.Request) { spinners.set(0) })
	http.HandleFunc("PUT /mixed", func(http.ResponseWriter, *http.Request) { mixed.set(true) })
	http.HandleFunc("DELETE /mixed", func(http.ResponseWriter, *http.Request) { mixed.set(false) })
	http.HandleFunc("GET /quick", func(http.ResponseWriter, *http.Request) {})
	http.HandleFunc("GET /slow", slowRequest)
	listener, err := net.Listen("tcp", ":8080")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("Booted in %v; listening on the guest's port 8080.\n", boot.Round(time.Millisecond))
	log.Fatal(http.Serve(listener, nil))
}

// stream sends samples as server-sent events. Nothing is measured while nobody
// watches, so an idle machine stays halted.
func stream(w http.ResponseWriter, r *http.Request, boot time.Duration) {
	w.Header().Set("Content-Type", "text/event-stream")
	var quick quickClient
	for r.Context().Err() == nil {
		s, err := measure(&quick)
		if err != nil {
			log.Print(err)
			return
		}
		s.Boot = boot
		event, _ := json.Marshal(s)
		fmt.Fprintf(w, "data: %s\n\n", event)
		http.NewResponseController(w).Flush()
	}
}

var spinners spinning

// spinning is a set of goroutines in loops that make no call, which only an
// interrupt can take off their cores.
type spinning struct {
	mu    sync.Mutex
	count atomic.Int32
	done  sync.WaitGroup
}

func (s *spinning) set(n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.count.Store(0)
	s.done.Wait()
	s.count.Store(int32(n))
	for range n {
		s.done.Go(func() {
			for s.count.Load() != 0 {
			}
		})
	}
}
