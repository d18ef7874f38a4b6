package handoff

import (
	"encoding/binary"
	"fmt"
	"slices"
	"testing"
)

// sampleUEFI is memory with the entry's block at 0x1000.
func sampleUEFI() []byte {
	const block, system, tables, entrySize = 0x1000, 0x100, 0x200, 48
	le, memory := binary.LittleEndian, make([]byte, block+UEFIBlockSize)
	descriptors := [][3]uint64{{7, 0, 8}, {4, 0x8000, 8}, {10, 0x10000, 1}, {1, 0x11000, 1}, {3, 0x12000, 2}, {11, 0x900_0000, 1}, {7, 1 << 32, 256}}
	for offset, value := range map[int]int{0: UEFIMagic, UEFISystemTable: system, UEFIEntrySize: entrySize, UEFIMapSize: len(descriptors) * entrySize} {
		le.PutUint64(memory[block+offset:], uint64(value))
	}
	for i, d := range descriptors {
		binary.Encode(memory[block+UEFIMap+i*entrySize:], le, []uint64{d[0], d[1], 0, d[2]})
	}
	binary.Encode(memory[system+systemTableCount:], le, []uint64{2, tables})
	copy(memory[tables:], le.AppendUint64(append(le.AppendUint64([]byte(guidSMBIOS3), 0x500), guidACPI...), 0x400))
	return memory
}

func within(memory []byte) Memory {
	return func(addr, size uintptr) []byte {
		if addr > uintptr(len(memory)) || size > uintptr(len(memory))-addr {
			return nil
		}
		return memory[addr:][:size]
	}
}

func TestReadUEFI(t *testing.T) {
	var info Info
	memory := within(sampleUEFI())
	problem := info.ReadUEFI(0x1000, memory)
	want := []Range{{0, 0x10000}, {0x11000, 0x14000}, {1 << 32, 1<<32 + 1<<20}}
	if !IsUEFI(0x1000, memory) || problem != "" || !slices.Equal(info.RAM[:info.Banks], want) ||
		info.RSDP != 0x400 || info.SMBIOS != 0x500 || info.FirmwareDevice != 0x900_0000 {
		t.Errorf("%q, %+v", problem, info)
	}
}

func TestFindITS(t *testing.T) {
	le := binary.LittleEndian
	its := append(le.AppendUint64([]byte{0x0f, 20, 0, 0, 0, 0, 0, 0}, 0x808_0000), 0, 0, 0, 0)
	iort := func(kind, outputBase uint32) []byte {
		table, _ := binary.Append(make([]byte, 36), le, []uint32{1, 48, 0, kind | 36<<8, 0, 1, 16, 0, 0xffff, outputBase, 0, 0})
		return table
	}
	for name, test := range map[string]struct {
		controllers, iort []byte
		want              uintptr
	}{
		"same ids":        {its, iort(2, 0), 0x808_0000},
		"other ids":       {its, iort(2, 0x1_0000), 0},
		"no root complex": {its, iort(1, 0), 0},
		"cut short":       {its, iort(2, 0)[:70], 0},
		"no IORT":         {its, nil, 0},
		"two of them":     {slices.Concat(its, its), iort(2, 0), 0},
	} {
		if got := FindITS(append(make([]byte, 44), test.controllers...), test.iort); got.Addr != test.want {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func FuzzUEFI(f *testing.F) {
	f.Add(sampleUEFI()[:0x1200])
	f.Fuzz(func(t *testing.T, start []byte) {
		var info Info
		memory := within(append(start, make([]byte, 0x1000+UEFIBlockSize)...))
		if info.ReadUEFI(0x1000, memory) == "" {
			info.ReadArmACPI(memory)
			checkRanges(t, &info)
		}
		if m := ArmFromACPI(func(string) []byte { return start }); m.PCI.Line != nil {
			m.PCI.Line(1, 1)
		}
		FindITS(start, start)
		FindSMBIOS(start)
		OEMStrings(start)
	})
}

func TestRoutedLine(t *testing.T) {
	const dsdt = "\x08_PRT\x13\x40\x10\x0a\x80" +
		"\x12\x0b\x04\x0b\xff\xff\x00GSI0\x00" + "\x12\x0d\x04\x0c\xff\xff\x02\x00\x01GSI1\x00" + "\x12\x0c\x04\x0c\xff\xff\x03\x00\x00\x00\x0a\x30" +
		"\x5b\x82\x20GSI0\x08_CRS\x11\x0e\x0a\x0b\x89\x06\x00\x01\x01\x23\x00\x00\x00\x79\x00" +
		"\x5b\x82\x41\x04GSI1\x08_CRS\x11\x0e\x0a\x0b\x89\x06\x00\x01\x01\x24\x00\x00\x00\x79\x00"
	for route, want := range map[[2]uint8]int{{0, 1}: 35, {2, 2}: 36, {3, 1}: 48, {2, 1}: 0} {
		if got := routedLine([]byte(dsdt), route[0], route[1]); got != want {
			t.Errorf("slot and pin %v have line %d, want %d", route, got, want)
		}
	}
}

func TestOEMStrings(t *testing.T) {
	const tables = "\x01\x05\x00\x00\x00vendor\x00\x00" + "\x20\x04\x00\x00\x00\x00" + "\x0b\x05\x00\x00\x02a\x00b c\x00\x00" + "\x7f\x04\x00\x00\x00\x00"
	area := append(make([]byte, 32), "_SM3_\x00\x00\x00\x00\x00\x00\x00\x10\x00\x00\x00\x00\x20\x00\x00\x00\x00\x00\x00"...)
	if got := fmt.Sprintf("%q %v", OEMStrings([]byte(tables)), FindSMBIOS(area)); got != `["a" "b c"] {8192 8208}` {
		t.Error(got)
	}
}
