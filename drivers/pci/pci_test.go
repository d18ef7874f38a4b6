package pci

import (
	"slices"
	"testing"
)

// A node is a model function. Its BAR 0 is 32-bit, and BAR 4 is 64-bit.
type node struct {
	regs     [64]uint32
	barSize  uint32
	children map[[2]uint8]*node // of a bridge, by slot and function
}

func (n *node) Read(offset uint32) uint32 { return n.regs[offset/4] }

func (n *node) Write(offset, value uint32) {
	if n.children == nil {
		switch offset {
		case 0x10:
			value &= -n.barSize
		case 0x20:
			value = value&-n.barSize | 0xc
		case 0x14:
			value = (value&^0x3f | 1) * (n.regs[5] & 1) // 64 ports, if it has any
		case 0x18, 0x1c:
			value = 0
		}
	}
	n.regs[offset/4] = value
}

func endpoint(device uint16, barSize uint32) *node {
	return &node{regs: [64]uint32{0: uint32(device)<<16 | 0x1af4, 3: 0x80 << 16, 8: 0xc, 15: 1 << 8}, barSize: barSize}
}

func bridge(children map[[2]uint8]*node) *node {
	return &node{regs: [64]uint32{0: 0x1b36, 3: 1 << 16}, children: children}
}

// open routes by the bus numbers in the bridges, as hardware does.
func (n *node) open(bus, slot, function uint8) Config {
	if uint8(n.regs[6]>>8) == bus {
		if child := n.children[[2]uint8{slot, function}]; child != nil {
			return child
		}
	} else {
		for _, child := range n.children {
			if buses := child.regs[6]; child.children != nil && uint8(buses>>8) <= bus && bus <= uint8(buses>>16) {
				return child.open(bus, slot, function)
			}
		}
	}
	return &node{regs: [64]uint32{0: ^uint32(0)}}
}

func TestScan(t *testing.T) {
	unwanted := endpoint(0xffff, 4096)
	inner := bridge(map[[2]uint8]*node{{3, 0}: endpoint(3, 16<<10)})
	outer := bridge(map[[2]uint8]*node{{2, 0}: inner})
	top := bridge(map[[2]uint8]*node{
		{1, 0}: endpoint(1, 256), {1, 5}: endpoint(2, 64<<10), {2, 0}: unwanted, {4, 0}: outer, {5, 0}: endpoint(4, 4096),
	})
	want := func(f *Function) bool { return f.Device != 0xffff }
	window := Range{0x1000_0000, 16 << 20}
	found := Root{Open: top.open, LastBus: 255, Window: window}.Scan(want)
	if len(found) != 4 {
		t.Fatalf("found %d functions, want 4", len(found))
	}
	end := window.Addr
	for i, f := range found {
		if f.Err != nil || int(f.Device) != i+1 || f.Read(regCommand) != 6 {
			t.Errorf("function %d: %+v", i, f)
		}
		for _, bar := range []Range{f.BARs[0], f.BARs[4]} {
			if bar.Size != uint64(f.Config.(*node).barSize) || bar.Addr%bar.Size != 0 || bar.Addr < end {
				t.Errorf("function %d: BAR %#x after %#x", i, bar, end)
			}
			end = bar.Addr + bar.Size
		}
	}
	for _, b := range []*node{inner, outer} {
		base, limit := uint64(b.regs[8]&0xfff0)<<16, uint64(b.regs[8])|0xfffff
		if base > found[2].BARs[0].Addr || limit < found[2].BARs[4].Addr || limit >= found[3].BARs[0].Addr || b.regs[1] != 6 {
			t.Errorf("a bridge forwards %#x to %#x, with command %#x", base, limit, b.regs[1])
		}
	}
	if f := found[2]; f.RootSlot != 4 || f.RootPin != 2 {
		t.Errorf("INTA through slots 3 and 2 arrives at slot %d, pin %d", f.RootSlot, f.RootPin)
	}
	if unwanted.regs != endpoint(0xffff, 4096).regs {
		t.Error("an unwanted function was changed")
	}

	// To a second scan, the first was firmware.
	again := Root{Open: top.open, LastBus: 255}.Scan(want)
	if !slices.EqualFunc(found, again, func(a, b *Function) bool { return *a == *b }) {
		t.Error("a scan without a window found something else")
	}
}

func TestScanWithoutAddresses(t *testing.T) {
	for _, window := range []Range{{}, {0x1000_0000, 1 << 20}} {
		top := bridge(map[[2]uint8]*node{{0, 0}: endpoint(1, 1<<20)})
		found := Root{Open: top.open, Window: window}.Scan(func(*Function) bool { return true })
		if found[0].Err == nil || found[0].Read(regCommand) != 0 {
			t.Errorf("window %#x: enabled with BARs %#x", window, found[0].BARs)
		}
	}
}

func TestScanPlacesWhatFirmwarePassedOver(t *testing.T) {
	inner := bridge(map[[2]uint8]*node{{0, 0}: endpoint(1, 16)})
	inner.regs[6] = 0x01_01_00
	top := bridge(map[[2]uint8]*node{{1, 0}: inner, {2, 0}: endpoint(2, 16)})
	found := Root{Open: top.open, LastBus: 255, Spare: Range{0x1000_0000, 1 << 20}}.Scan(func(*Function) bool { return true })
	if found[0].Err == nil {
		t.Errorf("behind a bridge: BARs %#x", found[0].BARs)
	}
	if f := found[1]; f.Err != nil || f.BARs[0].Addr != 0x100f_f000 || f.BARs[4].Addr != 0x100f_e000 || f.Read(regCommand) != 6 {
		t.Errorf("on the root bus: BARs %#x, %v", f.BARs, f.Err)
	}
}

func TestScanPlacesPorts(t *testing.T) {
	withPorts := func(device uint16) *node {
		n := endpoint(device, 4096)
		n.regs[5] = 1
		return n
	}
	inner := bridge(map[[2]uint8]*node{{0, 0}: withPorts(2)})
	top := bridge(map[[2]uint8]*node{{1, 0}: withPorts(1), {2, 0}: inner, {3, 0}: withPorts(3)})
	root := Root{Open: top.open, LastBus: 255, Window: Range{0x1000_0000, 16 << 20}, PortWindow: Range{0, 0x2000}}
	found := root.Scan(func(*Function) bool { return true })
	for i, want := range []Range{{0x40, 64}, {0x1000, 64}, {}} {
		if f := found[i]; f.Ports != want || f.Err != nil || (f.Read(regCommand)&1 != 0) != (want.Size != 0) {
			t.Errorf("function %d has ports %#x and command %#x, want %#x", i, f.Ports, f.Read(regCommand), want)
		}
	}
	if inner.regs[7] != 0x1010 || inner.regs[1] != 7 {
		t.Errorf("the bridge forwards ports %#x, with command %#x", inner.regs[7], inner.regs[1])
	}
}
