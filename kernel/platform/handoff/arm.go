package handoff

import "bytes"

// Arm is what a device tree or ACPI says of an Arm machine. What it lacks is 0.
type Arm struct {
	Cores    []uint64 // their affinities
	TimerIRQ int

	// A GICv3 has redistributors, and a GICv2 a CPU interface.
	Distributor, Redistributors, CPUInterface Device

	Clock          Device // a PL031
	FirmwareConfig Device // QEMU's fw_cfg
	PCI            PCIHost
}

// A PCIHost is a host bridge. Window is empty if firmware has placed the devices.
type PCIHost struct {
	ECAM          Device
	Window, Ports Range
	// Line returns the interrupt of a pin of a slot on the root bus, or 0. Pin 1 is INTA.
	Line func(slot, pin uint8) int
}

// ReadArmACPI fills in what a device tree would have: the serial port, from the SPCR,
// and how to call PSCI, from the FADT (ACPI 6.5, 5.2.9.4).
func (info *Info) ReadArmACPI(memory Memory) {
	const (
		bootFlags, hasPSCI, usesHVC = 129, 1 << 0, 1 << 1

		portKind, portWidth, portAddr, portIRQ = 36, 41, 44, 54
		pl011, sbsa32, sbsa                    = 0x03, 0x0d, 0x0e
	)
	switch flags := Field(info.findTable("FACP", memory), bootFlags, 2); {
	case flags&hasPSCI == 0:
	case flags&usesHVC != 0:
		info.PSCI = HVC
	default:
		info.PSCI = SMC
	}
	spcr := info.findTable("SPCR", memory)
	info.Serial.Addr, info.Serial.Line.IRQ = uintptr(Field(spcr, portAddr, 8)%highest), int(Field(spcr, portIRQ, 4))
	if kind := Field(spcr, portKind, 1); kind == pl011 || kind == sbsa32 || kind == sbsa {
		info.Serial.PL011 = true
	} else if Field(spcr, portWidth, 1) == 32 {
		info.Serial.Shift = 2
	}
}

// findTable looks through the XSDT, before there is a heap.
func (info *Info) findTable(signature string, memory Memory) []byte {
	const xsdtPointer, headerSize, lengthField = 24, 36, 4
	table := func(addr uint64) []byte {
		return memory(uintptr(addr), uintptr(Field(memory(uintptr(addr), headerSize), lengthField, 3)))
	}
	root := table(Field(memory(info.RSDP, xsdtPointer+8), xsdtPointer, 8))
	for offset := headerSize; offset+8 <= len(root); offset += 8 {
		if t := table(Field(root, offset, 8)); len(t) >= headerSize && asString(t[:4]) == signature {
			return t
		}
	}
	return nil
}

// ArmFromACPI reads the tables that table returns by signature (ACPI 6.5, 5.2.12.14
// to 5.2.12.17 and 5.2.25; PCI Firmware Specification 3.3, 4.1.2).
func ArmFromACPI(table func(signature string) []byte) (m Arm) {
	const (
		core, distributor, redistributors = 0x0b, 0x0c, 0x0e
		distributorSize, interfaceSize    = 64 << 10, 8 << 10
		virtualTimer                      = 64
		ecamAddr, ecamLastBus, busSize    = 44, 55, 1 << 20
	)
	eachController(table("APIC"), func(entry []byte) {
		addr := func(offset int) uintptr { return uintptr(Field(entry, offset, 8) % highest) }
		switch {
		case entry[0] == core && Field(entry, 12, 4)&coreEnabled != 0:
			m.Cores, m.CPUInterface = append(m.Cores, Field(entry, 68, 8)), Device{Addr: addr(32), Size: interfaceSize}
		case entry[0] == distributor:
			m.Distributor = Device{Addr: addr(8), Size: distributorSize}
		case entry[0] == redistributors && m.Redistributors.Addr == 0:
			m.Redistributors = Device{Addr: addr(4), Size: uintptr(Field(entry, 12, 4))}
		}
	})
	m.TimerIRQ = int(Field(table("GTDT"), virtualTimer, 4))

	dsdt, mcfg := table("DSDT"), table("MCFG")
	if found := FindDevices(dsdt, FirmwareConfigID); len(found) > 0 {
		m.FirmwareConfig = found[0]
	}
	if addr := Field(mcfg, ecamAddr, 8) % highest; addr != 0 {
		m.PCI.ECAM = Device{Addr: uintptr(addr), Size: uintptr(Field(mcfg, ecamLastBus, 1)+1) * busSize}
		m.PCI.Line = func(slot, pin uint8) int { return routedLine(dsdt, slot, pin) }
	}
	return m
}

// FindITS returns the MADT's only ITS (5.2.12.18), if the IORT leads PCI to it with no
// change of ids (Arm DEN 0049, "IO Remapping Table").
func FindITS(madt, iort []byte) Device {
	const (
		its, itsAddr, itsSize = 0x0f, 8, 128 << 10

		firstNode, rootComplex                = 40, 2
		nodeLength, nodeMappings, nodeMapping = 1, 8, 12
		mappingSize, inputBase, outputBase    = 20, 0, 8
	)
	var found []Device
	eachController(madt, func(entry []byte) {
		if entry[0] == its {
			found = append(found, Device{Addr: uintptr(Field(entry, itsAddr, 8) % highest), Size: itsSize})
		}
	})
	after := func(b []byte, n uint64) []byte { return b[min(n, uint64(len(b))):] }
	mapsPCI := false
	for node := after(iort, Field(iort, firstNode, 4)); Field(node, nodeLength, 2) != 0; node = after(node, Field(node, nodeLength, 2)) {
		mapping := after(node, Field(node, nodeMapping, 4))
		for n := Field(node, nodeMappings, 4); n > 0; n, mapping = n-1, after(mapping, mappingSize) {
			if len(mapping) < mappingSize || Field(mapping, inputBase, 4) != Field(mapping, outputBase, 4) {
				return Device{}
			}
			mapsPCI = mapsPCI || node[0] == rootComplex
		}
	}
	if len(found) != 1 || !mapsPCI {
		return Device{}
	}
	return found[0]
}

// FirmwareConfigID is the hardware id of QEMU's fw_cfg.
const FirmwareConfigID = "QEMU0002"

// routedLine looks a pin up in a constant _PRT. Each of its packages has a slot, a
// pin, and then the name of a link device, or else 0 and the interrupt (6.2.13).
func routedLine(dsdt []byte, slot, pin uint8) int {
	const packageOp, elementCount, nameSize, deviceOp = 0x12, 4, 4, "\x5b\x82"
	_, table, _ := bytes.Cut(dsdt, []byte("\x08_PRT"))
	for ; len(table) > 3; table = table[1:] {
		addr, rest := integer(table[3:])
		number, rest := integer(rest)
		if table[0] != packageOp || table[2] != elementCount || addr != uint64(slot)<<16|0xffff || number+1 != uint64(pin) || len(rest) < nameSize {
			continue
		}
		if rest[0] == 0 {
			irq, _ := integer(rest[1:])
			return int(uint32(irq))
		}
		for _, device := range bytes.Split(dsdt, []byte(deviceOp))[1:] {
			lengthSize := 1 + int(Field(device, 0, 1)>>6)
			if bytes.HasPrefix(device[min(lengthSize, len(device)):], rest[:nameSize]) {
				return firstResources(device).Line.IRQ
			}
		}
	}
	return 0
}
