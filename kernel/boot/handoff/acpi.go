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
		localAddress, firstEntry       = 36, 44
		localAPIC, ioAPIC, localX2APIC = 0, 1, 9
		enabled                        = 1
	)
	m.LocalAPIC = uint32(Field(table, localAddress, 4))
	for rest := table[min(firstEntry, len(table)):]; len(rest) >= 2; {
		size := int(rest[1])
		if size < 2 || size > len(rest) {
			break
		}
		entry := rest[:size]
		field := func(offset, size int) uint32 { return uint32(Field(entry, offset, size)) }
		switch {
		case entry[0] == localAPIC && field(4, 4)&enabled != 0:
			m.Cores = append(m.Cores, field(3, 1))
		case entry[0] == localX2APIC && field(8, 4)&enabled != 0:
			m.Cores = append(m.Cores, field(4, 4))
		case entry[0] == ioAPIC:
			m.IOAPICs = append(m.IOAPICs, IOAPIC{field(4, 4), field(8, 4)})
		}
		rest = rest[size:]
	}
	return m, len(m.IOAPICs) > 0
}

// A Device is the registers and the interrupt line of a device in the DSDT.
// What the device does not list is 0.
type Device struct {
	Addr, Size uintptr
	IRQ        int
}

// FindDevices returns the devices with a hardware id. It does not run the DSDT's
// code, but looks for the constant resource list that monitors put after the id
// (ACPI 6.5, 6.4.3.4 and 6.4.3.6).
func FindDevices(dsdt []byte, id string) (devices []Device) {
	const (
		fixedMemory = "\x86\x09\x00"
		interrupt   = "\x89\x06\x00"
		endTag      = "\x79\x00"
	)
	parts := bytes.Split(dsdt, []byte("_HID\x0d"+id+"\x00"))
	for _, part := range parts[1:] {
		_, resources, _ := bytes.Cut(part, []byte("_CRS"))
		var d Device
		for i := 0; i < len(resources) && !bytes.HasPrefix(resources[i:], []byte(endTag)); i++ {
			switch rest := resources[i:]; {
			case bytes.HasPrefix(rest, []byte(fixedMemory)):
				d.Addr, d.Size = uintptr(Field(rest, 4, 4)), uintptr(Field(rest, 8, 4))
				i += 11
			case bytes.HasPrefix(rest, []byte(interrupt)):
				d.IRQ = int(Field(rest, 5, 4))
				i += 8
			}
		}
		if d != (Device{}) {
			devices = append(devices, d)
		}
	}
	return devices
}

// SoftOff is the write that powers a machine off: a byte to Addr, or 16 bits to
// Port. Both are 0 if the tables do not say.
type SoftOff struct {
	Addr  uintptr
	Port  uint16
	Value uint16
}

// FindSoftOff reads the FADT's control registers and the DSDT's type for state
// S5 (ACPI 6.5, 4.8.3.2, 4.8.3.7 and 7.4.2).
func FindSoftOff(fadt, dsdt []byte) SoftOff {
	const (
		pm1aControl  = 64
		sleepControl = 244 // a generic address
		inMemory     = 0
		packageOp    = "_S5_\x12"
		bytePrefix   = 0x0a
	)
	_, s5, found := bytes.Cut(dsdt, []byte(packageOp))
	if !found || len(s5) < 4 {
		return SoftOff{}
	}
	sleepType := uint16(s5[2]) // after the length and the count; 0 and 1 stand for themselves
	if sleepType == bytePrefix {
		sleepType = uint16(s5[3])
	}
	if addr := Field(fadt, sleepControl+4, 8); addr != 0 && fadt[sleepControl] == inMemory {
		return SoftOff{Addr: uintptr(addr), Value: sleepType<<2 | 1<<5}
	}
	return SoftOff{Port: uint16(Field(fadt, pm1aControl, 4)), Value: sleepType<<10 | 1<<13}
}
