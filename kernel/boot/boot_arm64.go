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
	m := &platform.Arm
	gic := trap.GIC{TimerIRQ: m.TimerIRQ}
	switch {
	case m.TimerIRQ == 0:
		return errors.New("the machine has no timer")
	case m.Redistributors.Addr != 0:
		gic.Redistributors = platform.Map(m.Redistributors)
	case m.CPUInterface.Addr != 0:
		gic.CPUInterface = platform.Map(m.CPUInterface)
	default:
		return errors.New("the machine has no GIC of version 2 or 3")
	}
	gic.Distributor = platform.Map(m.Distributor)
	trap.Start(gic)
	return nil
}

func startCores() {
	first := cpu.Affinity()
	for _, affinity := range platform.Arm.Cores {
		if affinity != first && trap.Cores() < cpu.MaxCores {
			addCore(func() bool { return power.StartCore(affinity, otherEntry()+loadOffset) })
		}
	}
}

func otherEntry() uintptr
