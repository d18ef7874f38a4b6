//go:build yolk

package platform

import (
	"cmp"

	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/platform/handoff"
)

const earlyWindowSize = 2 << 40

// Arm is the machine, by its device tree or else by ACPI. ReadTables fills it in.
var Arm handoff.Arm

func readLoader(tree uintptr) (problem string) { return Loader.ReadTreeAt(tree, earlyMemory) }

func hasTree() bool { return Loader.Tree.Start != 0 }

func completeUEFI() {
	if !hasTree() {
		Loader.ReadArmACPI(earlyMemory)
	}
}

func readTables() (err error) {
	if hasTree() {
		err = readTree()
	} else {
		err = readACPI(mm.MapFirmware(Loader.RSDP, rsdpSize))
		Arm = handoff.ArmFromACPI(ACPI)
	}

	// Each of Arm's own devices has its number in one place (Arm DDI 0224, 3.3.9).
	const partNumber, pl031 = 0xfe0, 0x31
	if d := (handoff.Device{Addr: Loader.FirmwareDevice, Size: mm.PageSize}); d.Addr != 0 && cpu.Read32(Map(d)+partNumber) == pl031 {
		Arm.Clock = d
	}
	return err
}

func generationID() uintptr {
	return cmp.Or(DeviceOf(first("microsoft,vmgenid"), 0).Addr, generationIDFromACPI())
}

// ITS returns the GIC's translator of messages, if the machine has one that knows
// each PCI function by its requester id.
func ITS() handoff.Device {
	if hasTree() {
		return itsFromTree()
	}
	return handoff.FindITS(ACPI("APIC"), ACPI("IORT"))
}

// Map maps a device's registers.
func Map(d handoff.Device) uintptr { return mm.MapDevice(d.Addr, d.Size) }
