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

// MSI-X (PCI Local Bus Specification 3.0, 6.8.2).
const (
	msixCapabilitySize = 12
	msixTable          = 4 // an offset, with the BAR's number in its low bits
	msixBARMask        = 7
	msixEnable         = 1 << 31

	msixEntrySize    = 16
	msixEntryAddress = 0
	msixEntryData    = 8
	msixEntryMask    = 12
)

// listenMessages writes the table itself. TamaGo's EnableInterrupt reaches only
// function 0 and BARs 0 to 3, and needs TamaGo's own DMA region.
func listenMessages(f *pci.Function, handlers []func()) (bool, error) {
	mu.Lock()
	defer mu.Unlock()
	for at := range f.Capabilities(intel.MSIX, msixCapabilitySize) {
		msix := intel.CapabilityMSIX{MessageControl: uint16(f.Read(at) >> 16), TableOffset: f.Read(at + msixTable)}
		if msix.TableSize() < len(handlers) {
			break
		}
		size := uint32(len(handlers) * msixEntrySize)
		addr, err := f.BARAddress(msix.TableOffset&msixBARMask, msix.TableOffset&^msixBARMask, size)
		if err != nil {
			return false, err
		}
		table := mapWindow(uintptr(addr), uintptr(size))
		for i, handler := range handlers {
			target, data, err := trap.HandleMessage(handler)
			if err != nil {
				return false, err
			}
			entry := uintptr(i * msixEntrySize)
			table.Write(entry+msixEntryAddress, 4, uint32(target))
			table.Write(entry+msixEntryAddress+4, 4, uint32(target>>32))
			table.Write(entry+msixEntryData, 4, data)
			table.Write(entry+msixEntryMask, 4, 0)
		}
		f.Write(at, msixEnable)
		return true, nil
	}
	return false, nil
}
