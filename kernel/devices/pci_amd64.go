//go:build yolk

package devices

import (
	intel "github.com/usbarmory/tamago/soc/intel/pci"

	"github.com/yolk-go/yolk/drivers/pci"
	"github.com/yolk-go/yolk/drivers/virtio"
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/platform"
	"github.com/yolk-go/yolk/kernel/platform/handoff"
	"github.com/yolk-go/yolk/kernel/trap"
)

// pciBus relies on the firmware, which has placed every device and written its
// interrupt line in its header. A machine without PCI is left alone if ACPI says so,
// as each look at it would be an exit, and a line in Firecracker's log.
func pciBus() (root pci.Root, line func(*pci.Function) int, ok bool) {
	if dsdt := platform.ACPI("DSDT"); dsdt != nil && !handoff.HasPCI(dsdt) {
		return root, nil, false
	}
	root = pci.Root{LastBus: 255, Open: func(bus, slot, function uint8) pci.Config {
		return &portConfig{intel.Device{Bus: uint32(bus), Slot: uint32(slot)}, uint32(function)}
	}}
	return root, func(f *pci.Function) int { return int(f.Line) }, true
}

// A portConfig is configuration space behind the two I/O ports, which mu guards.
type portConfig struct {
	device   intel.Device
	function uint32
}

func (c *portConfig) Read(offset uint32) uint32  { return c.device.Read(c.function, offset) }
func (c *portConfig) Write(offset, value uint32) { c.device.Write(c.function, offset, value) }

// ports is a range of device registers in I/O space.
type ports struct{ first uint16 }

func mapPorts(first, _ uintptr) virtio.Registers { return &ports{uint16(first)} }

func (p *ports) Read(offset uintptr, size int) uint32 {
	switch port := p.first + uint16(offset); size {
	case 1:
		return uint32(cpu.In8(port))
	case 2:
		return uint32(cpu.In16(port))
	default:
		return cpu.In32(port)
	}
}

func (p *ports) Write(offset uintptr, size int, value uint32) {
	switch port := p.first + uint16(offset); size {
	case 1:
		cpu.Out8(port, uint8(value))
	case 2:
		cpu.Out16(port, uint16(value))
	default:
		cpu.Out32(port, value)
	}
}

func messageCores(*pci.Function) (n int) {
	for ; n < trap.Cores(); n++ {
		if _, ok := trap.MessageAddress(n); !ok {
			break
		}
	}
	return n
}

func message(_ *pci.Function, _ int, source uint32, core int) (addr uint64, data uint32, err error) {
	addr, _ = trap.MessageAddress(core)
	return addr, source, nil
}
