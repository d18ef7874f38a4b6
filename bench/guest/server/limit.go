package main

import (
	"fmt"
	"net"
	"net/http"
	"sync/atomic"
	"time"
)

// A pipeListener accepts the ends of pipes.
type pipeListener chan net.Conn

func (l pipeListener) Accept() (net.Conn, error) { return <-l, nil }
func (l pipeListener) Close() error              { return nil }
func (l pipeListener) Addr() net.Addr            { return &net.UnixAddr{} }

// measureLimit prints the requests a second that no kernel could better by much: the
// clients only copy bytes. It does not return.
func measureLimit() {
	const clients, warmUp, length = 32, 2 * time.Second, 2 * time.Second
	var replies atomic.Int64
	var ended atomic.Bool
	pipes := make(pipeListener, clients)
	for range clients {
		near, far := net.Pipe()
		pipes <- far
		go func() {
			request, reply := []byte("GET / HTTP/1.1\r\nHost: 127.0.0.1:8080\r\n\r\n"), make([]byte, 4096)
			for !ended.Load() {
				near.Write(request)
				if _, err := near.Read(reply); err != nil {
					panic(err)
				}
				replies.Add(1)
			}
		}()
	}
	go http.Serve(pipes, nil)
	time.Sleep(warmUp)
	began, before := time.Now(), replies.Load()
	time.Sleep(length)
	ended.Store(true)
	fmt.Println("figure HTTPLimit", float64(replies.Load()-before)/time.Since(began).Seconds())
	fmt.Println("done")
	time.Sleep(time.Hour) // Linux would panic at the end of its first process
}
