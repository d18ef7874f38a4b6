//go:build yolk

package platform

import "github.com/yolk-go/yolk/kernel/mm"

const earlyWindowSize = 4 << 30

func readLoader(pointer uintptr) (problem string) { return Loader.ReadPVH(pointer, earlyMemory) }

func completeUEFI() {}

// readTables looks where a PC has ACPI's root pointer, unless the loader said where it is.
func readTables() error {
	const biosArea, biosAreaSize = 0xe_0000, 0x2_0000
	if Loader.RSDP == 0 {
		return readACPI(mm.MapFirmware(biosArea, biosAreaSize))
	}
	return readACPI(mm.MapFirmware(Loader.RSDP, rsdpSize))
}

func generationID() uintptr { return generationIDFromACPI() }
