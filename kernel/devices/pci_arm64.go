//go:build yolk

package devices

import (
	"github.com/yolk-go/yolk/drivers/pci"
	"github.com/yolk-go/yolk/drivers/virtio"
	"github.com/yolk-go/yolk/kernel/platform"
)

// ECAM lays out configuration space in memory (PCI Express Base 4.0, 7.2.2).
const (
	ecamBusSize       = 1 << 20
	ecamSlotShift     = 15
	ecamFunctionShift = 12
)

// pciBus describes the host bridge. Unless firmware has run, the scan assigns the addresses.
func pciBus() (root pci.Root, line func(*pci.Function) int, ok bool) {
	host := platform.Arm.PCI
	ecam := host.ECAM
	root = pci.Root{
		PortWindow: pci.Range{Size: uint64(host.Ports.End - host.Ports.Start)},
		LastBus:    uint8(min(ecam.Size/ecamBusSize, 256) - 1),
		Window:     pci.Range{Addr: uint64(host.Window.Start), Size: uint64(host.Window.End - host.Window.Start)},
	}
	buses := map[uint8]*window{}
	root.Open = func(bus, slot, function uint8) pci.Config {
		if buses[bus] == nil {
			buses[bus] = mapWindow(ecam.Addr+uintptr(bus)*ecamBusSize, ecamBusSize)
		}
		offset := uintptr(slot)<<ecamSlotShift | uintptr(function)<<ecamFunctionShift
		return ecamConfig{buses[bus], offset, uint32(bus)<<8 | uint32(slot)<<3 | uint32(function)}
	}
	return root, func(f *pci.Function) int { return host.Line(f.RootSlot, f.RootPin) }, ecam.Size >= ecamBusSize
}

// mapPorts maps the memory through which the host bridge shows ports. ACPI's tables
// give its place only to an interpreter.
func mapPorts(first, count uintptr) virtio.Registers {
	if platform.Arm.PCI.Ports.Start == 0 {
		return nil
	}
	return mapWindow(platform.Arm.PCI.Ports.Start+first, count)
}

type ecamConfig struct {
	bus       *window
	function  uintptr // its offset in bus
	requester uint32  // the id that its writes carry
}

func (c ecamConfig) Read(offset uint32) uint32  { return c.bus.Read(c.function+uintptr(offset), 4) }
func (c ecamConfig) Write(offset, value uint32) { c.bus.Write(c.function+uintptr(offset), 4, value) }
