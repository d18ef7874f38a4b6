//go:build yolk

// Package power turns the machine off, reports a failure to the hypervisor, and
// turns the power button into SIGTERM.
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
	"github.com/yolk-go/yolk/kernel/platform"
	"github.com/yolk-go/yolk/kernel/platform/handoff"
)

// Each architecture supplies:
//
//	listen() error    has press called for a button that is not on ACPI's event device
//	FindSwitch()      prepares Off, once the firmware's tables are read
//	Off()             ends the machine, in any context and however early
//	reportByPort()    tells a pvpanic device that has an I/O port, if there is one

var presses = chans.New[struct{}](1)

// Start listens for the power button.
func Start() {
	start := listen
	if button = handoff.FindPowerButton(platform.ACPI("FACP"), platform.ACPI("DSDT")); button.Events != 0 {
		start = listenToEvents
	}
	if err := start(); err != nil {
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
