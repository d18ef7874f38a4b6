//go:build linux

// Devices is the guest of tests/devices. Its first argument picks a command.
package main

import (
	"bufio"
	"crypto/rand"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/yolk-go/yolk/sched"
)

func main() {
	switch os.Args[1] {
	case "serve":
		serve()
	case "random":
		fmt.Println("random", rand.Text())
	case "shout":
		fmt.Println("ready on", meet(), "cores")
		lines := bufio.NewScanner(os.Stdin)
		for lines.Scan() && lines.Text() != "" {
			fmt.Println(strings.ToUpper(lines.Text()))
		}
	case "crash":
		crash()
	}
}

// serve answers requests until SIGTERM, and then exits with status 7.
func serve() {
	http.HandleFunc("/echo", func(w http.ResponseWriter, r *http.Request) { w.Write(must(io.ReadAll(r.Body))) })
	http.HandleFunc("/random", func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, rand.Text()) })
	http.HandleFunc("/file", func(w http.ResponseWriter, r *http.Request) { w.Write(must(os.ReadFile("/volume/file"))) })
	http.HandleFunc("/date", func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, time.Now().UnixNano(), int64(time.Since(started)))
	})
	http.HandleFunc("/cores", func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, meet()) })
	http.HandleFunc("/vectors", vectors)
	http.HandleFunc("/fault", fault)
	http.HandleFunc("/spin", spin)
	http.HandleFunc("/fill/{mebibytes}", fill)
	http.HandleFunc("/print", func(w http.ResponseWriter, r *http.Request) {
		go os.Stdout.Write(must(io.ReadAll(r.Body)))
	})
	http.HandleFunc("/idle", func(w http.ResponseWriter, r *http.Request) {
		before := sched.Stats()[0].Idle
		time.Sleep(100 * time.Millisecond)
		fmt.Fprint(w, sched.Stats()[0].Idle > before)
	})
	terminated := make(chan os.Signal, 1)
	signal.Notify(terminated, syscall.SIGTERM)
	go http.Serve(must(net.Listen("tcp", ":80")), nil)
	fmt.Println("ready with", runtime.NumCPU(), "cores")
	<-terminated
	fmt.Println("terminated")
	os.Exit(7)
}

// spin fills every P with a loop that makes no call, and then needs them all.
func spin(w http.ResponseWriter, r *http.Request) {
	for range runtime.GOMAXPROCS(0) + 1 {
		go func() {
			//lint:ignore SA5002 the loop is the point
			for {
			}
		}()
	}
	time.Sleep(10 * time.Millisecond)
	runtime.GC()
	fmt.Fprint(w, "preempted")
}

// fill gives each page of a large allocation its own mark, and counts the marks
// that last.
func fill(w http.ResponseWriter, r *http.Request) {
	pages := make([][512]int, must(strconv.Atoi(r.PathValue("mebibytes")))<<8)
	for i := range pages {
		pages[i][i%512] = i + 1
	}
	intact := 0
	for i := range pages {
		if pages[i][i%512] == i+1 {
			intact++
		}
	}
	fmt.Fprint(w, intact)
}

// crash counts on standard error, in turns through the file and through the
// runtime, and then dies while another goroutine floods standard output.
func crash() {
	go func() {
		for block := []byte(strings.Repeat("flood\n", 5000)); ; {
			os.Stdout.Write(block)
		}
	}()
	for i := 0; i < 200; i += 2 {
		fmt.Fprintln(os.Stderr, i)
		println(i + 1)
	}
	panic("the end")
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}
