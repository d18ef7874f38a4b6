package cpu

import "sync/atomic"

// In8 reads an I/O port.
func In8(port uint16) uint8

// In16 is In8 for a 16-bit port.
func In16(port uint16) uint16

// In32 is In8 for a 32-bit port.
func In32(port uint16) uint32

// Out8 writes an I/O port.
func Out8(port uint16, value uint8)

// Out16 is Out8 for a 16-bit port.
func Out16(port uint16, value uint16)

// Out32 is Out8 for a 32-bit port.
func Out32(port uint16, value uint32)

// ID is the CPUID instruction.
func ID(leaf, subleaf uint32) (ax, bx, cx, dx uint32)

// ReadMSR reads a model-specific register.
func ReadMSR(register uint32) uint64

// WriteMSR writes a model-specific register.
func WriteMSR(register uint32, value uint64)

// TripleFault resets the machine.
func TripleFault()

// A Feature is a bit of ECX in CPUID leaf 1 (Intel SDM vol. 2A, CPUID).
type Feature uint32

const (
	X2APIC      Feature = 1 << 21
	TSCDeadline Feature = 1 << 24
	OSXSAVE     Feature = 1 << 27 // boot has found that XSAVE works, and has enabled it
	rdrand      Feature = 1 << 30

	featuresKnown = 1 << 32
)

// features spares a hypervisor the trap of each CPUID.
var features atomic.Uint64

// Has reports whether the CPU offers a feature.
func Has(f Feature) bool {
	if features.Load() == 0 {
		_, _, cx, _ := ID(1, 0)
		features.Store(featuresKnown | uint64(cx))
	}
	return Feature(features.Load())&f != 0
}

func hasRandom() bool { return Has(rdrand) }
