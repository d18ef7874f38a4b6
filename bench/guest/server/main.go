// Server is the far end of the network measures: HTTP on port 8080, and plain
// streams on port 9000. With the argument "limit", it measures its HTTP server
// with no network.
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
)

func main() {
	http.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		io.WriteString(w, "Hello, world\n")
	})
	http.HandleFunc("/spin", func(http.ResponseWriter, *http.Request) {
		for range runtime.GOMAXPROCS(0) {
			go spin()
		}
	})
	http.HandleFunc("/sleep", func(_ http.ResponseWriter, r *http.Request) {
		count, _ := strconv.Atoi(r.URL.Query().Get("count"))
		for range count {
			time.Sleep(5 * time.Millisecond)
		}
	})
	if os.Args[len(os.Args)-1] == "limit" {
		measureLimit()
	}
	web, streams := listen(":8080"), listen(":9000")
	fmt.Println("listening")
	go func() { log.Fatal(http.Serve(web, nil)) }()
	for {
		conn, err := streams.Accept()
		if err != nil {
			log.Fatal(err)
		}
		go stream(conn)
	}
}

func spin() {
	for n := 0; ; n++ {
	}
}

func listen(addr string) net.Listener {
	l, err := net.Listen("tcp", addr)
	if err != nil {
		log.Fatal(err)
	}
	return l
}

// stream sends for as long as it can if the first byte is 'o'. Otherwise it
// reads to the end, and then closes.
func stream(conn net.Conn) {
	defer conn.Close()
	buf := make([]byte, 64<<10)
	_, err := conn.Read(buf[:1])
	transfer := conn.Read
	if buf[0] == 'o' {
		transfer = conn.Write
	}
	for err == nil {
		_, err = transfer(buf)
	}
}
