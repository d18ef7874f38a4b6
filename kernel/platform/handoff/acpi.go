package handoff

import "bytes"

// MADT lists a machine's cores and interrupt controllers (ACPI 6.5, 5.2.12).
type MADT struct {
	LocalAPIC uint32
	Cores     []uint32 // APIC ids
	IOAPICs   []IOAPIC
}

// An IOAPIC routes the interrupt lines from FirstIRQ up.
type IOAPIC struct{ Addr, FirstIRQ uint32 }

// ParseMADT reads a whole table, and reports whether it names an I/O APIC.
func ParseMADT(table []byte) (m MADT, ok bool) {
	const (
		localAddress                   = 36
		localAPIC, ioAPIC, localX2APIC = 0, 1, 9
	)
	m.LocalAPIC = uint32(Field(table, localAddress, 4))
	eachController(table, func(entry []byte) {
		field := func(offset, size int) uint32 { return uint32(Field(entry, offset, size)) }
		switch {
		case entry[0] == localAPIC && field(4, 4)&coreEnabled != 0:
			m.Cores = append(m.Cores, field(3, 1))
		case entry[0] == localX2APIC && field(8, 4)&coreEnabled != 0:
			m.Cores = append(m.Cores, field(4, 4))
		case entry[0] == ioAPIC:
			m.IOAPICs = append(m.IOAPICs, IOAPIC{field(4, 4), field(8, 4)})
		}
	})
	return m, len(m.IOAPICs) > 0
}

const coreEnabled = 1 // in the flags of a core's entry

// eachController calls use with each entry of a MADT.
func eachController(madt []byte, use func(entry []byte)) {
	const firstEntry = 44
	for rest := madt[min(firstEntry, len(madt)):]; len(rest) >= 2 && rest[1] >= 2 && int(rest[1]) <= len(rest); rest = rest[rest[1]:] {
		use(rest[:rest[1]])
	}
}

// FindDevices returns the devices with a hardware id. It does not run the DSDT's
// code, but looks for the constant resource list that monitors put after the id
// (ACPI 6.5, 6.4.3.4 and 6.4.3.6).
func FindDevices(dsdt []byte, id string) (devices []Device) {
	for _, part := range bytes.Split(dsdt, []byte("_HID\x0d"+id+"\x00"))[1:] {
		if d := firstResources(part); d != (Device{}) {
			devices = append(devices, d)
		}
	}
	return devices
}

func firstResources(code []byte) (d Device) {
	const (
		fixedMemory   = "\x86\x09\x00"
		interrupt     = "\x89\x06\x00"
		edgeTriggered = 1 << 1
		endTag        = "\x79\x00"
	)
	_, resources, _ := bytes.Cut(code, []byte("_CRS"))
	for i := 0; i < len(resources) && !bytes.HasPrefix(resources[i:], []byte(endTag)); i++ {
		switch rest := resources[i:]; {
		case bytes.HasPrefix(rest, []byte(fixedMemory)):
			d.Addr, d.Size = uintptr(Field(rest, 4, 4)), uintptr(Field(rest, 8, 4))
			i += 11
		case bytes.HasPrefix(rest, []byte(interrupt)):
			d.Line = Line{int(Field(rest, 5, 4)), Field(rest, 3, 1)&edgeTriggered != 0}
			i += 8
		}
	}
	return d
}

// HasPCI reports whether the DSDT declares a host bridge, by the id PNP0A03 or
// PNP0A08, compressed or not.
func HasPCI(dsdt []byte) bool {
	return bytes.Contains(dsdt, []byte("\x41\xd0\x0a\x03")) || bytes.Contains(dsdt, []byte("\x41\xd0\x0a\x08")) ||
		bytes.Contains(dsdt, []byte("PNP0A03")) || bytes.Contains(dsdt, []byte("PNP0A08"))
}

// FindPCIWindow returns the last 32-bit memory window that the DSDT declares (6.4.3.5.2),
// if it is of whole pages, and has the same address on the bus as for the CPU.
func FindPCIWindow(dsdt []byte) Range {
	const doubleWordMemory, least, translation, length, page = "\x87\x17\x00\x00", 10, 18, 22, 4096
	i := bytes.LastIndex(dsdt, []byte(doubleWordMemory))
	start, size := Field(dsdt, i+least, 4), Field(dsdt, i+length, 4)
	if i < 0 || Field(dsdt, i+translation, 4) != 0 || (start|size)%page != 0 || start+size > 1<<32 {
		return Range{}
	}
	return Range{uintptr(start), uintptr(start + size)}
}

// FindPort returns the first I/O port of the device with a hardware id, or 0 (6.4.2.5).
func FindPort(dsdt []byte, id string) uint16 {
	const ports, within = "\x47\x01", 8 // the buffer's header comes between
	_, device, _ := bytes.Cut(dsdt, []byte("_HID\x0d"+id+"\x00"))
	_, resources, _ := bytes.Cut(device, []byte("_CRS"))
	if i := bytes.Index(resources, []byte(ports)); i >= 0 && i < within {
		return uint16(Field(resources, i+len(ports), 2))
	}
	return 0
}

// FindRSDP returns the offset of ACPI's root pointer in the BIOS area of a PC, or
// -1 (ACPI 6.5, 5.2.5.1).
func FindRSDP(area []byte) int {
	const summed = 20
	for offset := 0; offset+summed <= len(area); offset += 16 {
		if string(area[offset:offset+8]) != "RSD PTR " {
			continue
		}
		var sum byte
		for _, b := range area[offset : offset+summed] {
			sum += b
		}
		if sum == 0 {
			return offset
		}
	}
	return -1
}

// integer decodes the constant that code starts with (ACPI 6.5, 20.2.3), and
// returns what follows it. Anything else counts as 0.
func integer(code []byte) (n uint64, rest []byte) {
	const one, bytePrefix, wordPrefix, dwordPrefix, qwordPrefix = 0x01, 0x0a, 0x0b, 0x0c, 0x0e
	size := 0
	switch Field(code, 0, 1) {
	case one:
		return 1, code[1:]
	case bytePrefix:
		size = 1
	case wordPrefix:
		size = 2
	case dwordPrefix:
		size = 4
	case qwordPrefix:
		size = 8
	}
	return Field(code, 1, size), code[min(1+size, len(code)):]
}

// elements returns the elements of a short package that has a name.
func elements(code []byte, name string) (rest []byte, ok bool) {
	const packageOp, lengthAndCount = "\x12", 2
	if _, rest, ok = bytes.Cut(code, []byte(name+packageOp)); !ok || len(rest) <= lengthAndCount {
		return nil, false
	}
	return rest[lengthAndCount:], true
}

// FindGenerationID returns the address of the VM generation ID, if a table of
// code declares one as Firecracker or QEMU does, or else 0.
func FindGenerationID(code []byte) uintptr {
	const nameOp, qemuOffset = "\x08", 40
	_, device, found := bytes.Cut(code, []byte("VM_Gen_Counter"))
	if !found {
		return 0
	}
	if pair, ok := elements(device, nameOp+"ADDR"); ok {
		low, rest := integer(pair)
		high, _ := integer(rest)
		return uintptr(high<<32|low) % highest
	}
	_, value, _ := bytes.Cut(code, []byte(nameOp+"VGIA"))
	if page, _ := integer(value); page != 0 {
		return uintptr(page+qemuOffset) % highest
	}
	return 0
}

// SoftOff is the write that powers a machine off, to Addr or to Port. Both are 0
// if the tables do not say.
type SoftOff struct {
	Addr  uintptr
	Port  uint16
	Value uint16
	Wide  bool // 16 bits, not 8
}

// FindSoftOff reads the FADT's control registers and the DSDT's type for state
// S5 (ACPI 6.5, 4.8.3.2, 4.8.3.7 and 7.4.2).
func FindSoftOff(fadt, dsdt []byte) SoftOff {
	const (
		pm1aControl       = 64
		sleepControl      = 244 // a generic address
		inMemory, inPorts = 0, 1
	)
	s5, found := elements(dsdt, "_S5_")
	if !found {
		return SoftOff{}
	}
	sleepType, _ := integer(s5)
	addr, reduced := Field(fadt, sleepControl+4, 8), uint16(sleepType<<2|1<<5)
	switch {
	case addr != 0 && fadt[sleepControl] == inMemory:
		return SoftOff{Addr: uintptr(addr), Value: reduced}
	case addr != 0 && fadt[sleepControl] == inPorts:
		return SoftOff{Port: uint16(addr), Value: reduced}
	}
	return SoftOff{Port: uint16(Field(fadt, pm1aControl, 4)), Value: uint16(sleepType<<10 | 1<<13), Wide: true}
}
