//go:build yolk

package power

import "github.com/yolk-go/yolk/kernel/cpu"

// panicked is the event of a pvpanic device (QEMU, docs/specs/pvpanic.rst).
const panicked = 1 << 0

// PanicRegister is that of a pvpanic device on the PCI bus, once it has been found.
var PanicRegister uintptr

// Crash is Off for a failure. A hypervisor that is told of it can restart the machine.
//
//yolk:interrupt
func Crash() {
	if PanicRegister != 0 {
		cpu.Write8(PanicRegister, panicked)
	} else {
		reportByPort()
	}
	Off()
}
