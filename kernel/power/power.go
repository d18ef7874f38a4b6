//go:build yolk

// Package power turns the machine off, and its power button into SIGTERM.
//
// A signal is what a program already expects from an init system or a container
// runtime, so it needs no new code to shut down cleanly.
//
// This package is not part of Yolk's API, and may change in any release.
package power

import (
	"context"
	"runtime/goos"
	"syscall"

	"github.com/yolk-go/yolk/chans"
)

// Each architecture supplies:
//
//	listen() error    has press called for the button, if the machine has one
//	FindSwitch()      prepares Off, once the firmware's tables are read
//	Off()             ends the machine, in any context and however early

var presses = chans.New[struct{}](1)

// Start listens for the power button.
func Start() {
	if err := listen(); err != nil {
		println("yolk: the power button will not work:", err.Error())
		return
	}
	go func() {
		for {
			presses.Recv(context.Background())
			goos.Signal(int(syscall.SIGTERM))
		}
	}()
}

func press() { presses.TrySend(struct{}{}) }
