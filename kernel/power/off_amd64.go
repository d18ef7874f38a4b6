//go:build yolk

package power

import (
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/platform"
	"github.com/yolk-go/yolk/kernel/platform/handoff"
	"github.com/yolk-go/yolk/kernel/trap"
)

// softOff is how to enter ACPI's state S5. It is zero until that is known.
var softOff handoff.SoftOff

var panicPort uint16

func reportByPort() {
	if panicPort != 0 {
		cpu.Out8(panicPort, panicked)
	}
}

func FindSwitch() {
	panicPort = handoff.FindPort(platform.ACPI("DSDT"), "QEMU0001")
	found := handoff.FindSoftOff(platform.ACPI("FACP"), platform.ACPI("DSDT"))
	if found.Addr != 0 {
		found.Addr = mm.MapDevice(found.Addr, 1)
	}
	softOff = found
}

//yolk:interrupt
func Off() {
	trap.Call(func() {
		switch {
		case softOff.Addr != 0:
			cpu.Write8(softOff.Addr, uint8(softOff.Value))
		case softOff.Port != 0 && softOff.Wide:
			cpu.Out16(softOff.Port, softOff.Value)
		case softOff.Port != 0:
			cpu.Out8(softOff.Port, uint8(softOff.Value))
		default:
			reset()
		}
		cpu.Halt() // the host takes a moment
	})
}

// reset ends Firecracker, and QEMU with -no-reboot. Firecracker takes a triple
// fault for a failure, so that is only for a machine without a keyboard controller.
func reset() {
	if !hasKeyboard() {
		cpu.TripleFault()
	}
	cpu.Out8(keyboardCommand, commandReset)
}
