//go:build yolk

// Package atexit does what Linux would go on doing after a process had ended,
// such as writing files back and sending what is left in sockets.
//
// This package is not part of Yolk's API, and may change in any release.
package atexit

import (
	"runtime/goos"
	"sync"
)

var (
	mu    sync.Mutex
	tasks []func()
)

func init() { goos.BeforeExit = run }

// Register has task run when the program ends, unless it crashes. Tasks run one
// at a time, in the order in which they were registered.
func Register(task func()) {
	mu.Lock()
	defer mu.Unlock()
	tasks = append(tasks, task)
}

func run() {
	mu.Lock()
	registered := tasks
	mu.Unlock()
	for _, task := range registered {
		task()
	}
}
