package handoff

// The kernel's UEFI entry leaves a block of this size for ReadUEFI. It starts with
// UEFIMagic, and has a word at each of the offsets, as GetMemoryMap gives them.
const (
	UEFIMagic     = 0x49464555
	UEFIBlockSize = 64 << 10

	UEFISystemTable  = 8
	UEFIMapSize      = 16
	UEFIMapKey       = 24
	UEFIEntrySize    = 32
	UEFIEntryVersion = 40
	UEFIMap          = 48
)

// UEFI 2.10, 4.3 and 4.6.
const (
	systemTableCount = 104
	systemTables     = 112
	systemTableSize  = 120
	tableEntrySize   = 24 // a GUID and a pointer

	guidACPI    = "\x71\xe8\x68\x88\xf1\xe4\xd3\x11\xbc\x22\x00\x80\xc7\x3c\x88\x81"
	guidSMBIOS  = "\x31\x2d\x9d\xeb\x88\x2d\xd3\x11\x9a\x16\x00\x90\x27\x3f\xc1\x4d"
	guidSMBIOS3 = "\x44\x15\xfd\xf2\x94\x97\x2c\x4a\x99\x2e\xe5\xbb\xcf\x20\xe3\x94"
	guidTree    = "\xd5\x21\xb6\xb1\x9c\xf1\xa5\x41\x83\x0b\xd9\x15\x2c\x69\xaa\xe0"
)

// Memory returns physical memory, or nil if there is none there.
type Memory func(addr, size uintptr) []byte

// IsUEFI reports whether the loader's pointer is to the block of the UEFI entry.
func IsUEFI(addr uintptr, memory Memory) bool { return Field(memory(addr, 8), 0, 8) == UEFIMagic }

// ReadUEFI reads that block, and the device tree if the firmware has one.
func (info *Info) ReadUEFI(addr uintptr, memory Memory) (problem string) {
	block := memory(addr, UEFIBlockSize)
	system := memory(uintptr(Field(block, UEFISystemTable, 8)), systemTableSize)
	tables := memory(uintptr(Field(system, systemTables, 8)), uintptr(Field(system, systemTableCount, 2))*tableEntrySize)
	for ; len(tables) >= tableEntrySize && problem == ""; tables = tables[tableEntrySize:] {
		switch pointer := uintptr(Field(tables, 16, 8)); asString(tables[:16]) {
		case guidACPI:
			info.RSDP = pointer
		case guidSMBIOS, guidSMBIOS3:
			info.SMBIOS = pointer
		case guidTree:
			problem = info.ReadTreeAt(pointer, memory)
		}
	}
	size, entrySize := Field(block, UEFIMapSize, 8), Field(block, UEFIEntrySize, 8)
	if problem != "" {
		return problem
	} else if len(block) < UEFIBlockSize || size > UEFIBlockSize-UEFIMap || entrySize == 0 {
		return "the firmware gave a damaged memory map"
	}
	info.Banks = 0 // a tree lists the firmware's own memory too
	for entries := block[UEFIMap:][:size]; uint64(len(entries)) >= entrySize && problem == ""; entries = entries[entrySize:] {
		problem = info.addUEFIRange(entries[:entrySize])
	}
	if info.Banks == 0 {
		return "the loader gave no memory map"
	}
	return problem
}

// addUEFIRange takes one descriptor of the map (7.2.3). The firmware's allocations cut
// RAM into a hundred or so, which are joined again.
func (info *Info) addUEFIRange(entry []byte) (problem string) {
	const (
		loaderCode, loaderData, bootCode, bootData = 1, 2, 3, 4
		conventional, registers                    = 7, 11
		pageSize                                   = 4096
	)
	start, size := Field(entry, 8, 8), Field(entry, 24, 5)*pageSize
	switch Field(entry, 0, 4) {
	case loaderCode, loaderData, bootCode, bootData, conventional:
		for i := range info.Banks {
			if r, ok := newRange(start, size); ok && info.RAM[i].End == r.Start {
				info.RAM[i].End = r.End
				return ""
			}
		}
		return info.addRAM(start, size)
	case registers:
		if size == pageSize {
			info.FirmwareDevice = uintptr(start) % highest
		}
	}
	return ""
}
