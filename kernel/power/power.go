//go:build yolk

// Package power turns the machine's power button into SIGTERM.
//
// A signal is what a program already expects from an init system or a container
// runtime, so it needs no new code to shut down cleanly. Turning the machine
// off is not done here, but by kernel/boot, when the program has ended.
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
