//go:build yolk

package power

import (
	"github.com/yolk-go/yolk/kernel/boot"
	"github.com/yolk-go/yolk/kernel/boot/handoff"
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/trap"
)

const (
	// ACPI 6.5, 4.8.3.
	pm1PowerButton = 1 << 8 // in status and enable
	pm1SCIEnabled  = 1 << 0 // in control

	eventPowerDown = 1 << 1 // QEMU's "ACPI Generic Event Device" specification
)

var button handoff.PowerButton // with Events mapped

func listen() error {
	button = handoff.FindPowerButton(boot.Machine.ACPI("FACP"), boot.Machine.ACPI("DSDT"))
	switch {
	case button.Events != 0:
		button.Events = mm.MapDevice(button.Events, 4)
		if err := trap.Handle(button.IRQ, eventInterrupt); err != nil {
			return err
		}
		trap.Call(eventInterrupt) // an earlier press was only a pulse on the line
	case button.StatusPort != 0:
		if button.CommandPort != 0 && cpu.In16(button.ControlPort)&pm1SCIEnabled == 0 {
			cpu.Out8(button.CommandPort, button.Command)
		}
		cpu.Out16(button.EnablePort, pm1PowerButton)
		return trap.Handle(button.IRQ, fixedInterrupt)
	}
	return nil
}

//yolk:interrupt
func eventInterrupt() {
	if cpu.Read32(button.Events)&eventPowerDown != 0 {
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
