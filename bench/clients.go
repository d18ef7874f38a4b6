//go:build linux

package main

import (
	"errors"
	"io"
	"net"
	"time"
)

// clients are connections to the server that make a given number of requests, as wrk cannot.
type clients []net.Conn

// dialGuest returns a connection that times out when the guest does.
func dialGuest(g *guest, port int) (net.Conn, error) {
	conn, err := net.DialTimeout("tcp", g.addr(port), 20*time.Second)
	if err == nil {
		deadline, _ := g.ctx.Deadline()
		conn.SetDeadline(deadline)
	}
	return conn, err
}

// connect returns once each client has had a reply.
func connect(g *guest, n int) (c clients, err error) {
	for range n {
		conn, err := dialGuest(g, webPort)
		if err == nil {
			c, err = append(c, conn), clients{conn}.request("/", 1)
		}
		if err != nil {
			c.close()
			return nil, err
		}
	}
	return c, nil
}

// request shares a total of requests among the clients. A reply must be one segment.
func (c clients) request(path string, total int) (err error) {
	failures := make(chan error)
	for _, conn := range c {
		go func() {
			var err error
			request, reply := "GET "+path+" HTTP/1.1\r\nHost: guest\r\n\r\n", make([]byte, 1024)
			for i := 0; i < total/len(c) && err == nil; i++ {
				if _, err = io.WriteString(conn, request); err == nil {
					_, err = conn.Read(reply)
				}
			}
			failures <- err
		}()
	}
	for range c {
		err = errors.Join(err, <-failures)
	}
	return err
}

// requestApart makes requests in turn, each on a connection that the server then closes.
func requestApart(g *guest, requests int) error {
	for range requests {
		conn, err := dialGuest(g, webPort)
		if err != nil {
			return err
		}
		io.WriteString(conn, "GET / HTTP/1.1\r\nHost: guest\r\nConnection: close\r\n\r\n")
		_, err = conn.Read(make([]byte, 1))
		if err == nil {
			_, err = io.Copy(io.Discard, conn)
		}
		if conn.Close(); err != nil {
			return err
		}
	}
	return nil
}

func (c clients) close() {
	for _, conn := range c {
		conn.Close()
	}
}
