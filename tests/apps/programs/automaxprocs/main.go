// Automaxprocs sets GOMAXPROCS from the CPU quota, if there is one.
package main

import (
	"fmt"
	"runtime"

	"go.uber.org/automaxprocs/maxprocs"
)

func main() {
	_, err := maxprocs.Set()
	fmt.Println(err, runtime.GOMAXPROCS(0) <= runtime.NumCPU())
}
