// Http is a plain net/http server, with nothing of Yolk in it. Run it with
//
//	yolk run -p 8080:8080 ./examples/http
package main

import (
	"fmt"
	"log"
	"net"
	"net/http"
	"runtime"
)

func main() {
	http.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "Hello from %s on %s, cores: %d\n", runtime.Version(), runtime.GOARCH, runtime.NumCPU())
	})
	listener, err := net.Listen("tcp", ":8080")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("listening on port 8080")
	log.Fatal(http.Serve(listener, nil))
}
