// Modfile prints the name of a go.mod with which tests on the host get the
// patched netstack. Run it in the root of the module:
//
//	go test -modfile="$(go run ./internal/goroot/modfile)" ./kernel/net/...
package main

import (
	"fmt"
	"log"

	"github.com/yolk-go/yolk/internal/goroot"
)

func main() {
	log.SetFlags(0)
	name, err := goroot.HostModfile(".")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(name)
}
