//go:build yolk

package power

import (
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/trap"
)

const (
	// ACPI 6.5, 4.8.3.
	pm1PowerButton = 1 << 8 // in status and enable
	pm1SCIEnabled  = 1 << 0 // in control
)

func listen() error {
	if button.StatusPort == 0 {
		return listenToKeyboard()
	}
	if button.CommandPort != 0 && cpu.In16(button.ControlPort)&pm1SCIEnabled == 0 {
		cpu.Out8(button.CommandPort, button.Command)
	}
	cpu.Out16(button.EnablePort, pm1PowerButton)
	return trap.Handle(trap.Line(button.Line), fixedInterrupt)
}

//yolk:interrupt
func fixedInterrupt() {
	if cpu.In16(button.StatusPort)&pm1PowerButton != 0 {
		cpu.Out16(button.StatusPort, pm1PowerButton) // a one clears
		press()
	}
}
