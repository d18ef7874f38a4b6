// Package journal is a workload for a store that is killed at any moment.
package journal

import (
	"bytes"
	"fmt"
	"log"
)

// A Store holds numbered values.
type Store struct {
	Get func(n int) []byte        // nil if there is none
	Put func(n int, value []byte) // returns once the value is durable
}

// Run checks the values that the store has, and then adds some. It prints how many
// there are, first and after each.
func (s Store) Run(more int) {
	value := func(n int) []byte { return bytes.Repeat(fmt.Appendln(nil, n), 1+n*37%2000) }
	n := 0
	for ; s.Get(n) != nil; n++ {
		if !bytes.Equal(s.Get(n), value(n)) {
			log.Fatalf("value %d is damaged", n)
		}
	}
	fmt.Println("has", n)
	for range more {
		s.Put(n, value(n))
		n++
		fmt.Println("has", n)
	}
}
