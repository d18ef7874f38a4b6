package handoff

import "bytes"

// A PowerButton is how ACPI reports the power button. What a machine lacks is 0.
type PowerButton struct {
	IRQ int

	// Fixed hardware has the PM1 ports (ACPI 6.5, 4.8.3). Writing Command to
	// CommandPort asks the firmware to hand them over.
	StatusPort, EnablePort, ControlPort, CommandPort uint16
	Command                                          uint8

	// Reduced hardware has a generic event device (5.6.9). Events is the
	// address of QEMU's: 32 bits, which reading clears.
	Events uintptr
}

// FindPowerButton reads the FADT and, for reduced hardware, the constants that
// QEMU declares in the DSDT. Any other event device would need an interpreter.
func FindPowerButton(fadt, dsdt []byte) PowerButton {
	const (
		sci, smiCommand, acpiEnable          = 46, 48, 52
		pm1aEvent, pm1aControl, pm1EventSize = 56, 64, 88
		flags, hardwareReduced               = 112, 1 << 20

		eventDevice = "ACPI0013"
		eventRegion = "\x5b\x80EREG\x00\x0c" // OperationRegion(EREG, SystemMemory, and 32 bits
	)
	if Field(fadt, flags, 4)&hardwareReduced != 0 {
		_, region, _ := bytes.Cut(dsdt, []byte(eventRegion))
		devices, events := FindDevices(dsdt, eventDevice), uintptr(Field(region, 0, 4))
		if len(devices) == 0 || events == 0 || events%4 != 0 {
			return PowerButton{}
		}
		return PowerButton{IRQ: devices[0].IRQ, Events: events}
	}
	port := func(offset int) uint16 { return uint16(Field(fadt, offset, 2)) }
	half := uint16(Field(fadt, pm1EventSize, 1) / 2) // status, then enable
	if port(pm1aEvent) == 0 || port(pm1aControl) == 0 || half < 2 {
		return PowerButton{}
	}
	return PowerButton{
		IRQ:        int(Field(fadt, sci, 2)),
		StatusPort: port(pm1aEvent), EnablePort: port(pm1aEvent) + half, ControlPort: port(pm1aControl),
		CommandPort: port(smiCommand), Command: uint8(Field(fadt, acpiEnable, 1)),
	}
}
