//go:build yolk

package power

import (
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/platform"
	"github.com/yolk-go/yolk/kernel/platform/handoff"
)

// Functions of the power state coordination interface (Arm DEN 0022).
const (
	psciCoreOn    = 0xc400_0003
	psciSystemOff = 0x8400_0008
)

func FindSwitch() {} // package platform has

func reportByPort() {}

// callPSCI reports whether the firmware did what was asked.
func callPSCI(function, arg0, arg1 uintptr) bool {
	conduit := platform.Loader.PSCI
	return conduit != handoff.NoConduit && cpu.CallFirmware(conduit == handoff.SMC, function, arg0, arg1) == 0
}

// StartCore starts a core at a physical address, and reports whether it could.
func StartCore(affinity uint64, entry uintptr) bool {
	return callPSCI(psciCoreOn, uintptr(affinity), entry)
}

//yolk:interrupt
func Off() {
	callPSCI(psciSystemOff, 0, 0)
	cpu.Halt()
}
