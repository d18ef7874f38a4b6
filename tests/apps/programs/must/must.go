// Package must ends a program at its first error.
package must

import "log"

// Do ends the program if err is not nil.
func Do(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// Get returns v, or ends the program if err is not nil.
func Get[T any](v T, err error) T {
	Do(err)
	return v
}
