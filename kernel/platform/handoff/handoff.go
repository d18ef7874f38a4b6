// Package handoff parses what a loader and the firmware hand to the kernel.
//
// It touches no hardware, so it is tested and fuzzed on the host. Info and Words
// are read before there is a heap: they do not allocate, and report a problem as
// a plain string. What they return points into their input.
//
// This package is not part of Yolk's API, and may change in any release.
package handoff

// A Range is the physical addresses from Start up to End.
type Range struct{ Start, End uintptr }

// Info is what the kernel must know before the runtime starts.
type Info struct {
	RAM          [32]Range
	Banks        int       // how many of RAM are filled in
	Reserved     [16]Range // in RAM, but not the kernel's to use
	Reservations int       // how many of Reserved are filled in
	Initrd       Range
	Tree         Range // the device tree
	CommandLine  []byte
	Seed         []byte
	RSDP         uintptr // ACPI's root pointer
	SMBIOS       uintptr // its entry point
	Serial       Serial
	PSCI         Conduit

	// FirmwareDevice is a page of registers that UEFI keeps for its own services.
	// On Arm that is the only sign of a clock chip, which the tables then leave out.
	FirmwareDevice uintptr
}

// A Line is an interrupt line. With Edge, a device may give it only a pulse.
type Line struct {
	IRQ  int
	Edge bool
}

// A Device is a device's registers and its interrupt line. What the firmware
// does not list is 0.
type Device struct {
	Addr, Size uintptr
	Line       Line
}

// Serial is an Arm machine's first serial port.
type Serial struct {
	Device
	PL011 bool  // or else a 16550
	Shift uint8 // a 16550's registers are 1<<Shift bytes apart
}

// A Conduit is the instruction that calls an Arm machine's firmware.
type Conduit uint8

const (
	NoConduit Conduit = iota
	HVC
	SMC
)

// highest bounds physical addresses, so that no sum of two overflows.
const highest = 1 << 46

func newRange(start, size uint64) (Range, bool) {
	return Range{uintptr(start), uintptr(start + size)}, start < highest && size < highest
}

func (info *Info) addRAM(start, size uint64) (problem string) {
	return addRange(info.RAM[:], &info.Banks, start, size)
}

func (info *Info) reserve(start, size uint64) (problem string) {
	return addRange(info.Reserved[:], &info.Reservations, start, size)
}

func addRange(list []Range, count *int, start, size uint64) (problem string) {
	r, ok := newRange(start, size)
	if !ok {
		return "the memory map has an impossible range"
	}
	if *count == len(list) {
		return "the memory map has too many ranges"
	}
	list[*count] = r
	*count++
	return ""
}

// Field returns the little-endian number at an offset, or 0 if b is too short.
func Field(b []byte, offset, size int) (n uint64) {
	if offset+size > len(b) {
		return 0
	}
	for i := size - 1; i >= 0; i-- {
		n = n<<8 | uint64(b[offset+i])
	}
	return n
}

// untilZero returns b up to its first zero byte.
func untilZero(b []byte) []byte {
	for i, c := range b {
		if c == 0 {
			return b[:i]
		}
	}
	return b
}
