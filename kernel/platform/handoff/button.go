package handoff

import "bytes"

// A PowerButton is how ACPI reports the power button. What a machine lacks is 0.
type PowerButton struct {
	Line Line

	// Fixed hardware has the PM1 ports (ACPI 6.5, 4.8.3). Writing Command to
	// CommandPort asks the firmware to hand them over.
	StatusPort, EnablePort, ControlPort, CommandPort uint16
	Command                                          uint8

	// Reduced hardware has a generic event device (5.6.9), whose register of
	// events is cleared by reading it.
	Events uintptr
	EventRegister
}

// An EventRegister is the size of such a register, and the button's bit in it.
type EventRegister struct {
	Size int
	Mask uint32
}

// eventRegisters are those of known monitors, by the name of their region.
var eventRegisters = map[string]EventRegister{
	"EREG": {4, 1 << 1}, // QEMU
	"GDST": {1, 1 << 3}, // Cloud Hypervisor
}

// FindPowerButton reads the FADT and, for reduced hardware, the constants that a
// known monitor declares in the DSDT. Any other would need an interpreter.
func FindPowerButton(fadt, dsdt []byte) PowerButton {
	const (
		sci, smiCommand, acpiEnable          = 46, 48, 52
		pm1aEvent, pm1aControl, pm1EventSize = 56, 64, 88
		flags, hardwareReduced               = 112, 1 << 20

		eventDevice        = "ACPI0013"
		regionOp, inMemory = "\x5b\x80", "\x00"
	)
	if Field(fadt, flags, 4)&hardwareReduced != 0 {
		devices := FindDevices(dsdt, eventDevice)
		for name, register := range eventRegisters {
			_, region, _ := bytes.Cut(dsdt, []byte(regionOp+name+inMemory))
			if events, _ := integer(region); len(devices) > 0 && events != 0 && events%4 == 0 {
				return PowerButton{Line: devices[0].Line, Events: uintptr(events), EventRegister: register}
			}
		}
		return PowerButton{}
	}
	port := func(offset int) uint16 { return uint16(Field(fadt, offset, 2)) }
	half := uint16(Field(fadt, pm1EventSize, 1) / 2) // status, then enable
	if port(pm1aEvent) == 0 || port(pm1aControl) == 0 || half < 2 {
		return PowerButton{}
	}
	return PowerButton{
		Line:       Line{IRQ: int(Field(fadt, sci, 2))},
		StatusPort: port(pm1aEvent), EnablePort: port(pm1aEvent) + half, ControlPort: port(pm1aControl),
		CommandPort: port(smiCommand), Command: uint8(Field(fadt, acpiEnable, 1)),
	}
}
