//go:build yolk

package devices

import (
	"github.com/yolk-go/yolk/drivers/pci"
	"github.com/yolk-go/yolk/drivers/virtio"
	"github.com/yolk-go/yolk/kernel/platform"
	"github.com/yolk-go/yolk/kernel/platform/handoff"
)

// ECAM lays out configuration space in memory (PCI Express Base 4.0, 7.2.2).
const (
	ecamBusSize       = 1 << 20
	ecamSlotShift     = 15
	ecamFunctionShift = 12
)

// pciBus describes the device tree's host bridge. No firmware has run, so the
// scan assigns the addresses.
func pciBus() (root pci.Root, line func(*pci.Function) int, ok bool) {
	hosts := platform.Compatible("pci-host-ecam-generic")
	if len(hosts) == 0 {
		return root, nil, false
	}
	node := hosts[0]
	ecam, space := platform.DeviceOf(node, 0), handoff.PCIWindow(platform.Property(node, "ranges"))
	ports := handoff.PCIPorts(platform.Property(node, "ranges"))
	portsAt = ports.Start
	root = pci.Root{
		PortWindow: pci.Range{Size: uint64(ports.End - ports.Start)},
		LastBus:    uint8(min(ecam.Size/ecamBusSize, 256) - 1),
		Window:     pci.Range{Addr: uint64(space.Start), Size: uint64(space.End - space.Start)},
	}
	buses := map[uint8]*window{}
	root.Open = func(bus, slot, function uint8) pci.Config {
		if buses[bus] == nil {
			buses[bus] = mapWindow(ecam.Addr+uintptr(bus)*ecamBusSize, ecamBusSize)
		}
		return ecamConfig{buses[bus], uintptr(slot)<<ecamSlotShift | uintptr(function)<<ecamFunctionShift}
	}
	line = func(f *pci.Function) int {
		const parentCell = 4
		table, mask := platform.Property(node, "interrupt-map"), platform.Property(node, "interrupt-map-mask")
		parent := platform.Node(handoff.Cell(table, parentCell))
		addressCells := handoff.Cell(platform.Property(parent, "#address-cells"), 0)
		return handoff.PCIInterrupt(table, mask, addressCells, f.RootSlot, f.RootPin)
	}
	return root, line, ecam.Size >= ecamBusSize
}

// portsAt is where the host bridge shows I/O port 0 in memory.
var portsAt uintptr

func mapPorts(first, count uintptr) virtio.Registers { return mapWindow(portsAt+first, count) }

type ecamConfig struct {
	bus      *window
	function uintptr // its offset in bus
}

func (c ecamConfig) Read(offset uint32) uint32  { return c.bus.Read(c.function+uintptr(offset), 4) }
func (c ecamConfig) Write(offset, value uint32) { c.bus.Write(c.function+uintptr(offset), 4, value) }

// listenMessages declines: messages would need a driver for the GIC's ITS.
func listenMessages(*pci.Function, []func()) (bool, error) { return false, nil }
