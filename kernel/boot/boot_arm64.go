//go:build yolk

package boot

import (
	"github.com/yolk-go/yolk/kernel/boot/handoff"
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
)

// bootTables holds two page tables, once aligned, for the first 4 GiB.
//
//lint:ignore U1000 assembly uses it
var bootTables [3 * mm.PageSize]byte

// bootMemory is empty: all that the entry uses is in the image.
var bootMemory mm.Range

func readHandoff(tree uintptr) (problem string) {
	size := handoff.TreeSize(cpu.Bytes(mm.Window+tree, 8))
	problem = info.ReadTree(cpu.Bytes(mm.Window+tree, size))
	info.Tables = handoff.Range{Start: tree, End: tree + size}
	// Only now is there a port to say it on, and no atomic has been used yet.
	if problem == "" && usesLSE() && capabilities()&(1<<hasLSE) == 0 {
		return "the CPU lacks the atomics that this image's GOARM64 needs: build with v8.0"
	}
	return problem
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

// The PL011 serial port (Arm DDI 0183, "Register descriptions").
const (
	serialData      = 0x00
	serialFlags     = 0x18
	serialNoInput   = 1 << 4
	serialIsBlocked = 1 << 5
)

func mapSerial() {
	if info.Serial != 0 {
		info.Serial = mm.MapDevice(info.Serial, mm.PageSize)
	}
}

// SerialBase returns the mapped address of the serial port, or 0.
func SerialBase() uintptr { return info.Serial }

// SerialWrite prints on the serial port. It works in any context.
//
//yolk:interrupt
func SerialWrite(b []byte) {
	if info.Serial == 0 {
		return
	}
	for _, c := range b {
		for cpu.Read32(info.Serial+serialFlags)&serialIsBlocked != 0 {
			cpu.Pause()
		}
		cpu.Write32(info.Serial+serialData, uint32(c))
	}
}

// SerialRead returns the next byte from the serial port, if one has come.
func SerialRead() (byte, bool) {
	if info.Serial == 0 || cpu.Read32(info.Serial+serialFlags)&serialNoInput != 0 {
		return 0, false
	}
	return byte(cpu.Read32(info.Serial + serialData)), true
}

// Functions of the power state coordination interface (Arm DEN 0022).
const (
	psciCoreOn    = 0xc400_0003
	psciSystemOff = 0x8400_0008
)

func startCore(affinity uint64) {
	addCore(func() bool { return hypercall(psciCoreOn, uintptr(affinity), otherEntry()) == 0 })
}

// PowerOff ends the machine. It works in any context.
//
//yolk:interrupt
func PowerOff() {
	hypercall(psciSystemOff, 0, 0)
	cpu.Halt()
}

func hypercall(function, arg0, arg1 uintptr) int32
func otherEntry() uintptr
