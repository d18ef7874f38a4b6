// Process shows the tests of the yolk command what a program sees of its
// arguments, streams, files and signals.
package main

import (
	"bytes"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"runtime"
	"strconv"
	"sync/atomic"
	"syscall"
	"time"
)

func main() {
	switch args := os.Args[2:]; os.Args[1] {
	case "echo":
		fmt.Fprintf(os.Stderr, "%q %q %d\r\n\x00\xff", args[1:], os.Environ(), runtime.NumCPU())
		must(io.Copy(os.Stdout, os.Stdin))
		os.Exit(must(strconv.Atoi(args[0])))
	case "greet":
		fmt.Printf("%q %q\n", args, os.Getenv("GREETING"))
	case "cat":
		for _, name := range args {
			must(os.Stdout.Write(must(os.ReadFile(name))))
		}
	case "farewell":
		fmt.Printf("got %v\n", <-catch())
		file := must(os.Create(args[0]))
		must(file.WriteString("last write"))
		os.Exit(7)
	case "stubborn":
		for s := range catch() {
			fmt.Printf("got %v\n", s)
		}
	case "flood":
		flood()
	case "terminal":
		useTerminal()
	case "unsupported":
		syscall.Chroot("/")
		os.Exit(must(strconv.Atoi(args[0])))
	case "sleep":
		fmt.Println("ready")
		time.Sleep(time.Hour)
	}
}

// flood writes to standard output until it is held up, and says so on standard error.
func flood() {
	var writes atomic.Int64
	go func() {
		for block := make([]byte, 1000); ; writes.Add(1) {
			must(os.Stdout.Write(block))
		}
	}()
	for last := int64(0); last < 128 || last != writes.Load(); time.Sleep(200 * time.Millisecond) {
		last = writes.Load()
	}
	os.Stderr.Write(bytes.Repeat([]byte("more than a window\n"), 20_000))
	println("held up")
	time.Sleep(time.Hour)
}

func catch() <-chan os.Signal {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM)
	fmt.Println("ready")
	return signals
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}
