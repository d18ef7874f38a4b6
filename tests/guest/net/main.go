//go:build linux

// Net is the guest of the network tests. Its first argument says what to do.
package main

import (
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"runtime"
	"strconv"
	"time"

	"github.com/yolk-go/yolk/tests/network/pattern"
	"golang.org/x/net/netutil"
)

func main() {
	log.SetFlags(log.Lshortfile)
	map[string]func(){
		"ports": ports, "serve": serve, "fetch": fetch, "farewell": farewell, "calls": calls, "silence": silence,
		"lookup": lookup, "parting": parting, "named": named, "allocations": allocations,
	}[os.Args[1]]()
}

func check(err error) {
	if err != nil {
		log.Output(2, err.Error())
		os.Exit(1)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Output(2, err.Error())
		os.Exit(1)
	}
	return v
}

// serve answers HTTP on port 80, and on port 81 for a hundred clients at a time. It
// echoes TCP and UDP on port 7, and never reads the datagrams for port 9.
func serve() {
	size := func(r *http.Request) int { return must(strconv.Atoi(r.PathValue("size"))) }
	http.HandleFunc("GET /data/{size}", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Length", r.PathValue("size"))
		pattern.Write(w, size(r))
	})
	http.HandleFunc("PUT /data/{size}", func(w http.ResponseWriter, r *http.Request) {
		if err := pattern.Check(r.Body, size(r)); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
		}
	})
	http.HandleFunc("GET /interfaces", func(w http.ResponseWriter, _ *http.Request) {
		for _, i := range must(net.Interfaces()) {
			fmt.Fprintln(w, i.Name, i.Flags, must(i.Addrs()), i.MTU)
		}
	})
	http.HandleFunc("GET /lookup/{name}", func(w http.ResponseWriter, r *http.Request) {
		addrs, err := net.LookupHost(r.PathValue("name"))
		fmt.Fprint(w, addrs, err)
	})
	http.HandleFunc("GET /file/{path...}", func(w http.ResponseWriter, r *http.Request) {
		w.Write(must(os.ReadFile("/" + r.PathValue("path"))))
	})
	http.HandleFunc("GET /heap", func(w http.ResponseWriter, _ *http.Request) {
		var m runtime.MemStats
		runtime.GC()
		runtime.GC() // which empties the pools
		runtime.ReadMemStats(&m)
		fmt.Fprint(w, m.HeapAlloc+m.StackInuse)
	})
	web := must(net.Listen("tcp", ":80"))
	go echoTCP(must(net.Listen("tcp", ":7")))
	go echoUDP(must(net.ListenPacket("udp", ":7")))
	go http.Serve(netutil.LimitListener(must(net.Listen("tcp", ":81")), 100), nil)
	defer must(net.ListenPacket("udp", ":9")).Close()
	fmt.Println("ready")
	check(http.Serve(web, nil))
}

func echoTCP(l net.Listener) {
	for {
		c := must(l.Accept())
		go func() {
			defer c.Close()
			io.CopyBuffer(struct{ io.Writer }{c}, struct{ io.Reader }{c}, make([]byte, 64))
		}()
	}
}

func echoUDP(c net.PacketConn) {
	for buf := make([]byte, 1<<16); ; {
		n, from, err := c.ReadFrom(buf)
		check(err)
		c.WriteTo(buf[:n], from)
	}
}

// fetch prints the page at a URL.
func fetch() {
	must(io.Copy(os.Stdout, must(http.Get(os.Args[2])).Body))
}

// lookup prints what a name stands for, as its first act.
func lookup() { fmt.Println(net.LookupHost(os.Args[2])) }

// named prints the machine's name before it has used the network, and then serves.
func named() {
	fmt.Println("I am", must(os.Hostname()))
	time.Sleep(100 * time.Millisecond) // a connection that came now would find no listener
	serve()
}

// ports prints those that the system picks for some listeners.
func ports() {
	must(net.Interfaces())
	var picked []string
	for range 4 {
		picked = append(picked, must(net.Listen("tcp", ":0")).Addr().String())
	}
	fmt.Println("picked", picked)
}

// parting sends ten datagrams and ends at once.
func parting() {
	c := must(net.Dial("udp", os.Args[2]))
	for i := range 10 {
		must(c.Write([]byte{byte(i)}))
	}
}

// farewell writes to an address and ends at once, without closing.
func farewell() {
	check(pattern.Write(must(net.Dial("tcp", os.Args[2])), must(strconv.Atoi(os.Args[3]))))
}
