//go:build yolk

package power

import (
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/platform"
	"github.com/yolk-go/yolk/kernel/platform/handoff"
	"github.com/yolk-go/yolk/kernel/trap"
)

const (
	// ACPI 6.5, 4.8.3.
	pm1PowerButton = 1 << 8 // in status and enable
	pm1SCIEnabled  = 1 << 0 // in control
)

var button handoff.PowerButton // with Events mapped

func listen() error {
	button = handoff.FindPowerButton(platform.ACPI("FACP"), platform.ACPI("DSDT"))
	switch {
	case button.Events != 0:
		button.Events = mm.MapDevice(button.Events, uintptr(button.Size))
		return trap.Handle(trap.Line(button.Line), eventInterrupt)
	case button.StatusPort != 0:
		if button.CommandPort != 0 && cpu.In16(button.ControlPort)&pm1SCIEnabled == 0 {
			cpu.Out8(button.CommandPort, button.Command)
		}
		cpu.Out16(button.EnablePort, pm1PowerButton)
		return trap.Handle(trap.Line(button.Line), fixedInterrupt)
	}
	return listenToKeyboard()
}

//yolk:interrupt
func eventInterrupt() {
	var events uint32
	if button.Size == 1 {
		events = uint32(cpu.Read8(button.Events))
	} else {
		events = cpu.Read32(button.Events)
	}
	if events&button.Mask != 0 {
		press()
	}
}

//yolk:interrupt
func fixedInterrupt() {
	if cpu.In16(button.StatusPort)&pm1PowerButton != 0 {
		cpu.Out16(button.StatusPort, pm1PowerButton) // a one clears
		press()
	}
}
