package handoff

import (
	"encoding/binary"
	"testing"
)

func TestParseVirtioMMIO(t *testing.T) {
	for value, want := range map[string]Device{
		"4K@0xd0000000:5":     {0xd0000000, 4096, Line{5, true}},
		"512@0xfeb00e00:12":   {0xfeb00e00, 512, Line{12, true}},
		"0x200@0x100000000:7": {1 << 32, 512, Line{7, true}},
		"1m@4096:48:3":        {4096, 1 << 20, Line{48, true}},

		"": {}, "4K": {}, "K@0x1000:5": {}, "4K@0x1000": {}, "4K@0x1001:5": {}, "4K@0:5": {},
		"16@0x1000:5": {}, "4G@0x1000:5": {}, "4K@0xfffffffffffff000:5": {}, "4K@0x1000:-1": {},
	} {
		if got, ok := ParseVirtioMMIO(value); got != want || ok != (want != Device{}) {
			t.Errorf("%q: got %+v, %v; want %+v", value, got, ok, want)
		}
	}
}

func FuzzParseVirtioMMIO(f *testing.F) {
	f.Add("4K@0xd0000000:5")
	f.Fuzz(func(t *testing.T, value string) {
		if d, ok := ParseVirtioMMIO(value); ok && (d.Size < 0x200 || d.Addr+d.Size < d.Addr || d.Line.IRQ < 0) {
			t.Errorf("got %+v", d)
		}
	})
}

func bigEndianCells(values ...uint32) []byte {
	b, _ := binary.Append(nil, binary.BigEndian, values)
	return b
}

var (
	virtRanges = bigEndianCells(
		0x1000000, 0, 0, 0, 0x3eff0000, 0, 0x10000,
		0x3000000, 0x80, 0, 0x80, 0, 0x80, 0,
		0x2000000, 0, 0x10000000, 0, 0x10000000, 0, 0x2eff0000)
	virtInterruptMap = bigEndianCells(
		0, 0, 0, 1, 0x8002, 0, 0, 0, 3, 4,
		0x800, 0, 0, 1, 0x8002, 0, 0, 0, 4, 4,
		0x800, 0, 0, 2, 0x8002, 0, 0, 0, 5, 4)
	virtInterruptMask = bigEndianCells(0x1800, 0, 0, 7)
)

func TestPCIHost(t *testing.T) {
	if got := PCIWindow(virtRanges); got != (Range{Start: 0x10000000, End: 0x3eff0000}) {
		t.Errorf("window %#x", got)
	}
	for at, want := range map[[2]uint8]int{{0, 1}: 35, {5, 1}: 36, {1, 2}: 37, {2, 1}: 0, {1, 0}: 0} {
		if got := PCIInterrupt(virtInterruptMap, virtInterruptMask, 2, at[0], at[1]); got != want {
			t.Errorf("slot and pin %v: interrupt %d, want %d", at, got, want)
		}
	}
}

func FuzzPCIHost(f *testing.F) {
	f.Add(virtRanges, virtInterruptMap, virtInterruptMask, uint32(2))
	f.Fuzz(func(t *testing.T, ranges, table, mask []byte, addressCells uint32) {
		w, irq := PCIWindow(ranges), PCIInterrupt(table, mask, addressCells, 1, 1)
		if w.Start > w.End || w.End > 1<<32 || irq != 0 && irq < 32 {
			t.Errorf("window %#x, interrupt %d", w, irq)
		}
	})
}
