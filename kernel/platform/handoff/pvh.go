package handoff

// Xen, include/public/arch-x86/hvm/start_info.h.
const (
	pvhMagic       = 0x336ec578
	pvhVersion     = 4
	pvhModuleCount = 12
	pvhModules     = 16
	pvhCommandLine = 24
	pvhRSDP        = 32
	pvhMap         = 40
	pvhMapCount    = 48
	pvhSize        = 56

	mapEntrySize = 24
	mapEntryType = 16
	typeRAM      = 1
)

// ReadPVH reads the start information at addr.
func (info *Info) ReadPVH(addr uintptr, memory Memory) (problem string) {
	start := memory(addr, pvhSize)
	if Field(start, 0, 4) != pvhMagic || Field(start, pvhVersion, 4) < 1 {
		return "the loader does not speak the PVH boot protocol"
	}
	pointer := func(offset int) uintptr { return uintptr(Field(start, offset, 8)) }
	info.RSDP = pointer(pvhRSDP)
	info.CommandLine = untilZero(memory(pointer(pvhCommandLine), MaxCommandLine+1))

	if Field(start, pvhModuleCount, 4) > 0 {
		module := memory(pointer(pvhModules), 16)
		var ok bool
		if info.Initrd, ok = newRange(Field(module, 0, 8), Field(module, 8, 8)); !ok {
			return "the initrd has an impossible address"
		}
	}

	entries := memory(pointer(pvhMap), uintptr(Field(start, pvhMapCount, 4))*mapEntrySize)
	for ; len(entries) >= mapEntrySize; entries = entries[mapEntrySize:] {
		if Field(entries, mapEntryType, 4) != typeRAM {
			continue
		}
		if problem := info.addRAM(Field(entries, 0, 8), Field(entries, 8, 8)); problem != "" {
			return problem
		}
	}
	if info.Banks == 0 {
		return "the loader gave no memory map"
	}
	return info.addInitrdToRAM()
}

// addInitrdToRAM is for SeaBIOS, which with several disks reserves more at the top
// of RAM than QEMU left free above the initrd.
func (info *Info) addInitrdToRAM() (problem string) {
	const pageMask = 4096 - 1
	start, end := info.Initrd.Start&^pageMask, (info.Initrd.End+pageMask)&^pageMask
	for _, r := range info.RAM[:info.Banks] {
		if r.Start <= start && start < r.End {
			start = r.End &^ pageMask
		}
	}
	if start >= end || info.Initrd.Start == info.Initrd.End {
		return ""
	}
	return info.addRAM(uint64(start), uint64(end-start))
}
