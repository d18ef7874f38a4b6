//go:build linux

package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"net/http"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

type record struct {
	Name  string
	Score int
}

// slowRequest allocates, sorts and encodes for some tens of milliseconds when emulated.
func slowRequest(w http.ResponseWriter, _ *http.Request) {
	records := make([]*record, 3000)
	for i := range records {
		records[i] = &record{"record " + strconv.Itoa(i), rand.Int()}
	}
	slices.SortFunc(records, func(a, b *record) int { return cmp.Compare(a.Score, b.Score) })
	text, _ := json.Marshal(records)
	fmt.Fprintln(w, len(text))
}

var client = http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 1024}}

// get sends a request to this server, over the loopback interface.
func get(path string) error {
	reply, err := client.Get("http://127.0.0.1:8080" + path)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	_, err = io.Copy(io.Discard, reply.Body)
	return err
}

var mixed mixedLoad

// A mixedLoad is a set of clients that send slow requests without a pause.
type mixedLoad struct {
	mu      sync.Mutex
	stop    context.CancelFunc
	done    sync.WaitGroup
	clients atomic.Int32
	served  atomic.Int64
}

func (m *mixedLoad) set(on bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.stop != nil {
		m.stop()
	}
	m.done.Wait()
	if m.clients.Store(0); !on {
		return
	}
	var ctx context.Context
	ctx, m.stop = context.WithCancel(context.Background())
	m.clients.Store(int32(4 * runtime.NumCPU()))
	for range m.clients.Load() {
		m.done.Go(func() {
			for ctx.Err() == nil {
				if err := get("/slow"); err != nil {
					log.Print(err)
					return
				}
				m.served.Add(1)
			}
		})
	}
}

// A quickClient sends trivial requests, and remembers how long the latest took.
type quickClient struct{ took []time.Duration }

// probe sends requests for one period, and returns the median and the p99 of the
// last few seconds.
func (q *quickClient) probe() (median, p99 time.Duration, err error) {
	const kept = 300
	for end := time.Now().Add(period); time.Now().Before(end); {
		// The time counts from when the request was due, as it would from outside.
		due := time.Now().Add(5*time.Millisecond + rand.N(12*time.Millisecond))
		time.Sleep(time.Until(due))
		if err := get("/quick"); err != nil {
			return 0, 0, err
		}
		q.took = append(q.took, time.Since(due))
	}
	q.took = q.took[max(0, len(q.took)-kept):]
	sorted := slices.Sorted(slices.Values(q.took))
	return sorted[len(sorted)/2], sorted[len(sorted)*99/100], nil
}
