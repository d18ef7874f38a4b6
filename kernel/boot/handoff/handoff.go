// Package handoff parses what a loader and the firmware hand to the kernel.
//
// It touches no hardware, so it is tested and fuzzed on the host. Info and Words
// are read before there is a heap: they do not allocate, and report a problem as
// a plain string. What they return points into their input.
package handoff

// A Range is the physical addresses from Start up to End.
type Range struct{ Start, End uintptr }

// Info is what the kernel must know before the runtime starts.
type Info struct {
	RAM         [32]Range
	Banks       int // how many of RAM are filled in
	Initrd      Range
	Tables      Range // firmware data in RAM that has to stay
	CommandLine []byte
	Seed        []byte
	RSDP        uintptr // ACPI's root pointer
	Serial      uintptr // a PL011
}

// highest bounds physical addresses, so that no sum of two overflows.
const highest = 1 << 46

func newRange(start, size uint64) (Range, bool) {
	return Range{uintptr(start), uintptr(start + size)}, start < highest && size < highest
}

func (info *Info) addRAM(start, size uint64) (problem string) {
	r, ok := newRange(start, size)
	if !ok {
		return "the memory map has an impossible range"
	}
	if info.Banks == len(info.RAM) {
		return "the memory map has too many ranges"
	}
	info.RAM[info.Banks] = r
	info.Banks++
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
