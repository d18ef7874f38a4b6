//go:build linux

package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"
)

// A mix is a load of slow requests, beside which one client sends quick ones.
type mix struct {
	name, title string
	quick       string // its path
	slow        []slowClients
}

// slowClients each ask for one path again as soon as they have a reply.
type slowClients struct {
	count int
	path  string
	work  float64 // roughly that of one request, in units of /report/2000
}

var (
	evenMix   = mix{"Even", "4 clients of 20 ms requests", "/", []slowClients{{4, "/report/2000", 1}}}
	unevenMix = mix{"Uneven", "8 clients of 10 to 150 ms requests", "/lookup/10", []slowClients{
		{2, "/report/1000", 0.5}, {4, "/report/4000", 2}, {2, "/archive/8000", 7.5},
	}}
)

func (m mix) measure(name string, cpus int) measure {
	prefix := fmt.Sprint(m.name, cpus)
	title := fmt.Sprintf("A quick request beside %s, %s", m.title, map[int]string{1: "1 vCPU", 2: "2 vCPUs"}[cpus])
	return measure{
		name: name,
		take: func(ctx context.Context, s system) (values, error) { return m.take(ctx, s, cpus, prefix) },
		figures: []figure{
			{prefix, title, "ms", target{}},
			{prefix + "P99", "The same, p99", "ms", gain(10)},
			{prefix + "P999", "The same, p99.9", "ms", target{}},
			{prefix + "Slow", "Slow requests meanwhile, weighted by their work", "req/s", gain(0.85)},
		},
	}
}

func (m mix) take(ctx context.Context, s system, cpus int, prefix string) (values, error) {
	g, err := serve(ctx, s, machine{program: mixedServer, cpus: cpus, fitTLB: true})
	if err != nil {
		return nil, err
	}
	defer g.stop()
	undo, err := g.placeVCPUs()
	if err != nil {
		return nil, err
	}
	defer undo()

	// The tail needs a thousand requests, so this load is longer than the others.
	const warmUp = 2 * time.Second
	length := 3 * *duration
	begin := time.Now().Add(warmUp)
	end := begin.Add(length)

	var (
		clients  sync.WaitGroup
		mu       sync.Mutex
		failures []error
		times    []float64
		work     float64
	)
	client := func(path string, pause func(), record func(took time.Duration)) {
		time.Sleep(4 * stagger)
		clients.Go(func() {
			err := ask(g.addr(webPort), path, end, func(took time.Duration) {
				if now := time.Now(); now.After(begin) && now.Before(end) {
					mu.Lock()
					record(took)
					mu.Unlock()
				}
				pause()
			})
			mu.Lock()
			defer mu.Unlock()
			failures = append(failures, err)
		})
	}
	client(m.quick, func() { time.Sleep(5*time.Millisecond + rand.N(12*time.Millisecond)) },
		func(took time.Duration) { times = append(times, milliseconds(took)) })
	for _, slow := range m.slow {
		for range slow.count {
			client(slow.path, func() {}, func(time.Duration) { work += slow.work })
		}
	}
	clients.Wait()
	if len(times) == 0 {
		failures = append(failures, errors.New("no quick request was answered"))
	}
	if err := errors.Join(failures...); err != nil {
		return nil, g.fail(err)
	}
	slices.Sort(times)
	return values{
		prefix: median(times), prefix + "P99": times[len(times)*99/100], prefix + "P999": times[len(times)*999/1000],
		prefix + "Slow": work / length.Seconds(),
	}, nil
}

// ask repeats a request on one connection until the end, and reports how long each
// took. It does without http.Client, whose goroutines would add the host's delays.
func ask(addr, path string, end time.Time, replied func(took time.Duration)) error {
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		return err
	}
	defer conn.Close()
	conn.SetDeadline(end.Add(30 * time.Second))
	replies := bufio.NewReader(conn)
	for began := time.Now(); began.Before(end); began = time.Now() {
		if _, err := fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nHost: guest\r\n\r\n", path); err != nil {
			return err
		}
		reply, err := http.ReadResponse(replies, nil)
		if err != nil {
			return err
		}
		if _, err := io.Copy(io.Discard, reply.Body); err != nil {
			return err
		}
		if reply.StatusCode != http.StatusOK {
			return fmt.Errorf("%s: %s", path, reply.Status)
		}
		replied(time.Since(began))
	}
	return nil
}
