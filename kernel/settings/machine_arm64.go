//go:build yolk

package settings

import (
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/platform"
	"github.com/yolk-go/yolk/kernel/platform/handoff"
)

var smbiosArea handoff.Range

func findFirmwareConfig() func(half uintptr, value uint32) {
	const dmaRegister = 16
	if platform.Arm.FirmwareConfig.Size <= dmaRegister {
		return nil
	}
	registers := platform.Map(platform.Arm.FirmwareConfig)
	return func(half uintptr, value uint32) { cpu.Write32(registers+dmaRegister+half, value) }
}
