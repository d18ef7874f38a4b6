// Hello is the smallest Yolk image. Run it with
//
//	yolk run -cpus 2 ./examples/hello
package main

import (
	"fmt"
	"runtime"
)

func main() {
	fmt.Printf("Hello from %s on %s, cores: %d\n", runtime.Version(), runtime.GOARCH, runtime.NumCPU())
}
