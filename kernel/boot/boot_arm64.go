//go:build yolk

package boot

import (
	"errors"

	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/platform"
	"github.com/yolk-go/yolk/kernel/power"
	"github.com/yolk-go/yolk/kernel/trap"
)

// bootTables holds eight page tables, once aligned. See entry_arm64.s.
//
//lint:ignore U1000 assembly uses it
var bootTables [9 * mm.PageSize]byte

// bootMemory is empty: all that the entry uses is in the image.
var bootMemory mm.Range

// checkCPU comes before the first atomic operation.
func checkCPU() (problem string) {
	if usesLSE() && capabilities()&(1<<hasLSE) == 0 {
		return "the CPU lacks the atomics that this image's GOARM64 needs: build with v8.0"
	}
	return ""
}

const hasLSE = 8 // the bit in AT_HWCAP

func usesLSE() bool

// capabilities returns Linux's AT_HWCAP, from which Go learns what it may use.
func capabilities() uintptr {
	const floatAndNEON = 1<<0 | 1<<1
	set, bits := cpu.InstructionSet(), uintptr(floatAndNEON)
	for _, c := range [...]struct{ field, least, bit uint8 }{
		{4, 1, 3},   // AES
		{4, 2, 4},   // PMULL
		{8, 1, 5},   // SHA-1
		{12, 1, 6},  // SHA-256
		{12, 2, 21}, // SHA-512
		{16, 1, 7},  // CRC-32
		{20, 2, hasLSE},
		{32, 1, 17}, // SHA-3
	} {
		if uint8(set>>c.field&0xf) >= c.least {
			bits |= 1 << c.bit
		}
	}
	return bits
}

func startInterrupts() error {
	timers := platform.Compatible("arm,armv8-timer")
	if len(timers) == 0 {
		return errors.New("the device tree has no timer")
	}
	const virtualTimer = 2
	gic := trap.GIC{TimerIRQ: platform.DeviceOf(timers[0], virtualTimer).Line.IRQ}
	if v3 := platform.Compatible("arm,gic-v3"); len(v3) > 0 {
		gic.Distributor, gic.Redistributors = platform.Map(v3[0], 0), platform.Map(v3[0], 1)
	} else if v2 := append(platform.Compatible("arm,cortex-a15-gic"), platform.Compatible("arm,gic-400")...); len(v2) > 0 {
		gic.Distributor, gic.CPUInterface = platform.Map(v2[0], 0), platform.Map(v2[0], 1)
	} else {
		return errors.New("the device tree has no GIC of version 2 or 3")
	}
	trap.Start(gic)
	return nil
}

func startCores() {
	first := cpu.Affinity()
	for _, affinity := range platform.Cores() {
		if affinity != first && trap.Cores() < cpu.MaxCores {
			addCore(func() bool { return power.StartCore(affinity, otherEntry()+loadOffset) })
		}
	}
}

func otherEntry() uintptr
