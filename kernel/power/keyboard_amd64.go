//go:build yolk

package power

import (
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/trap"
)

// The 8042 keyboard controller (IBM PC/AT Technical Reference).
const (
	keyboardData    = 0x60
	keyboardStatus  = 0x64
	keyboardCommand = 0x64
	keyboardIRQ     = 1

	statusHasData = 1 << 0
	commandReset  = 0xfe

	// The presses, in scan code set 2, which is all that Firecracker sends.
	controlAltDelete = 0x14_11_e0_71
)

func hasKeyboard() bool {
	const absent = 0xff
	return cpu.In8(keyboardStatus) != absent
}

var lastCodes uint32

//yolk:interrupt
func keyboardInterrupt() {
	for cpu.In8(keyboardStatus)&statusHasData != 0 {
		if lastCodes = lastCodes<<8 | uint32(cpu.In8(keyboardData)); lastCodes == controlAltDelete {
			press()
		}
	}
}

// listenToKeyboard takes Ctrl-Alt-Del for the button.
func listenToKeyboard() error {
	if !hasKeyboard() {
		return nil
	}
	return trap.Handle(trap.Line{IRQ: keyboardIRQ, Edge: true}, keyboardInterrupt)
}
