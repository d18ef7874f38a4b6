package handoff

import (
	"encoding/binary"
	"strconv"
	"strings"
)

// OptionVirtioMMIO is the boot option with which Firecracker names each device.
const OptionVirtioMMIO = "virtio_mmio.device"

// ParseVirtioMMIO reads that option's value: SIZE[K|M|G]@ADDRESS:IRQ[:ID].
// The line is edge-triggered, as a PC's are unless a table says otherwise.
func ParseVirtioMMIO(value string) (d Device, ok bool) {
	const leastSize = 0x200 // the registers, and a device's configuration
	sizeText, rest, _ := strings.Cut(value, "@")
	addrText, rest, _ := strings.Cut(rest, ":")
	irqText, _, _ := strings.Cut(rest, ":")
	shift := 0
	if last := len(sizeText) - 1; last > 0 {
		if unit := strings.IndexByte("KkMmGg", sizeText[last]); unit >= 0 {
			sizeText, shift = sizeText[:last], 10*(unit/2+1)
		}
	}
	size, sizeErr := strconv.ParseUint(sizeText, 0, 32-shift)
	addr, addrErr := strconv.ParseUint(addrText, 0, 52)
	irq, irqErr := strconv.ParseUint(irqText, 10, 16)
	if sizeErr != nil || addrErr != nil || irqErr != nil || size<<shift < leastSize || addr == 0 || addr%4 != 0 {
		return Device{}, false
	}
	return Device{uintptr(addr), uintptr(size << shift), Line{int(irq), true}}, true
}

// Cell returns the ith cell of a device tree property, or 0 if there is none.
func Cell(property []byte, i int) uint32 {
	if 4*i+4 > len(property) {
		return 0
	}
	return binary.BigEndian.Uint32(property[4*i:])
}

// PCIWindow returns the first 32-bit memory window in the ranges property of a
// PCI host, that has the same address on the bus as for the CPU.
func PCIWindow(ranges []byte) Range {
	const memory32 = 2
	return pciRange(ranges, memory32, func(bus uint64, r Range) bool { return bus == uint64(r.Start) && r.End <= 1<<32 })
}

// PCIPorts returns the memory through which a PCI host shows its I/O ports from 0 up.
func PCIPorts(ranges []byte) Range {
	const ports = 1
	return pciRange(ranges, ports, func(bus uint64, r Range) bool { return bus == 0 && r.End-r.Start <= 1<<16 })
}

// pciRange returns the first entry of a space that fits. An entry is the space,
// then the address on the bus, the CPU's address and the size in two cells each
// (PCI Bus Binding to IEEE 1275, 2.2.1.1).
func pciRange(ranges []byte, space uint32, fits func(bus uint64, r Range) bool) Range {
	const entrySize, spaceShift = 7 * 4, 24
	for ; len(ranges) >= entrySize; ranges = ranges[entrySize:] {
		pair := func(i int) uint64 { return binary.BigEndian.Uint64(ranges[4*i:]) }
		if r, ok := newRange(pair(3), pair(5)); ok && Cell(ranges, 0)>>spaceShift&3 == space && fits(pair(1), r) {
			return r
		}
	}
	return Range{}
}

// PCIInterrupt looks up a pin of a slot on the root bus in a PCI host's
// interrupt-map and interrupt-map-mask (Devicetree Specification 0.4, 2.4.3).
// The parent is a GIC with addressCells cells of address. It returns the GIC's
// number for the interrupt, or 0.
func PCIInterrupt(table, mask []byte, addressCells uint32, slot, pin uint8) int {
	const slotShift, pinCell, parentCells, shared, firstShared = 11, 3, 5, 0, 32
	specifier := parentCells + int(addressCells) // type, number, flags
	for size := 4 * (specifier + 3); len(table) >= size; table = table[size:] {
		if Cell(table, 0) == uint32(slot)<<slotShift&Cell(mask, 0) &&
			Cell(table, pinCell) == uint32(pin)&Cell(mask, pinCell) && Cell(table, specifier) == shared {
			return firstShared + int(Cell(table, specifier+1))
		}
	}
	return 0
}
