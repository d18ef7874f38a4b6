package virtio

import (
	"strings"
	"testing"

	"github.com/yolk-go/yolk/drivers/pci"
)

type configSpace [256]byte

func (c *configSpace) Read(offset uint32) uint32  { return le.Uint32(c[offset&0xfc:]) }
func (c *configSpace) Write(offset, value uint32) { le.PutUint32(c[offset&0xfc:], value) }

// qemuLayout has the capabilities as QEMU lays them out, in BAR 4.
func qemuLayout() *configSpace {
	c := &configSpace{6: 0x10, 0x34: 0x40}
	for i, kind := range []uint32{1, 3, 4, 2} {
		at := 0x40 + 0x20*uint32(i)
		c.Write(at, kind<<24|20<<16|(at+0x20)<<8|9)
		c.Write(at+4, 4)
		c.Write(at+8, 0x1000*uint32(i))
		c.Write(at+12, 0x1000)
	}
	return c
}

// attach fails the test if anything outside the BAR gets mapped.
func attach(t *testing.T, c *configSpace) (Transport, error) {
	bar := pci.Range{Addr: 0x8000_0000, Size: 0x4000}
	f := &pci.Function{Config: c, Vendor: 0x1af4, Device: 0x1000, Subsystem: 1, BARs: [6]pci.Range{4: bar}}
	return NewPCI(f, PCIHost{Map: func(phys, size uintptr) Registers {
		if uint64(phys) < bar.Addr || uint64(phys+size) > bar.Addr+bar.Size {
			t.Fatalf("mapped %#x bytes at %#x", size, phys)
		}
		return new(model)
	}})
}

func TestPCICapabilities(t *testing.T) {
	if transport, err := attach(t, qemuLayout()); err != nil || transport.Kind() != KindNet {
		t.Errorf("a good device: %v", err)
	}
	if _, err := attach(t, new(configSpace)); err == nil || !strings.Contains(err.Error(), "no I/O ports") {
		t.Errorf("neither capabilities nor ports: %v", err)
	}
	for name, write := range map[string][2]uint32{
		"past the BAR": {0xa0 + 8, 0x3004},
		"short common": {0x40 + 12, 20},
		"no ISR":       {0x60 + 4, 7},
	} {
		c := qemuLayout()
		c.Write(write[0], write[1])
		if _, err := attach(t, c); err == nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func FuzzPCICapabilities(f *testing.F) {
	f.Add(qemuLayout()[:])
	f.Fuzz(func(t *testing.T, space []byte) {
		c := new(configSpace)
		copy(c[:], space)
		attach(t, c)
	})
}
