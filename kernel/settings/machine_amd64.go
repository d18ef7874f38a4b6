//go:build yolk

package settings

import (
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/platform"
	"github.com/yolk-go/yolk/kernel/platform/handoff"
)

var smbiosArea = handoff.Range{Start: 0xf_0000, End: 0x10_0000}

func findFirmwareConfig() func(half uintptr, value uint32) {
	const dmaRegister = 4
	first := handoff.FindPort(platform.ACPI("DSDT"), handoff.FirmwareConfigID)
	if first == 0 {
		return nil
	}
	return func(half uintptr, value uint32) { cpu.Out32(first+dmaRegister+uint16(half), value) }
}
