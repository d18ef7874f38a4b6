//go:build yolk

package devices

import (
	"slices"

	"github.com/yolk-go/yolk/drivers/pci"
	"github.com/yolk-go/yolk/drivers/virtio"
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/platform"
	"github.com/yolk-go/yolk/kernel/platform/handoff"
	"github.com/yolk-go/yolk/kernel/trap"
)

// Each architecture supplies:
//
//	pciBus() (pci.Root, line func(*pci.Function) int, ok bool)
//	messageCores(*pci.Function) int    how many cores its messages can reach
//	message(f *pci.Function, vector int, source uint32, core int) (addr uint64, data uint32, err error)
//	mapPorts(first, count uintptr) virtio.Registers

func scan() {
	for _, slot := range mmioSlots() {
		t, err := virtio.NewMMIO(mapWindow(slot.Addr, slot.Size), host(trap.Line(slot.Line)))
		add(t, err)
	}
	root, line, ok := pciBus()
	if !ok {
		return
	}
	spare := handoff.FindPCIWindow(platform.ACPI("DSDT"))
	root.Spare = pci.Range{Addr: uint64(spare.Start), Size: uint64(spare.End - spare.Start)}
	for _, f := range root.Scan(func(f *pci.Function) bool { return virtio.PCIKind(f).Driven() || isPanic(f) }) {
		if isPanic(f) {
			if addr, err := f.BARAddress(0, 0, 1); err != nil || f.Err != nil {
				println("yolk: ignoring a pvpanic device that has no address")
			} else {
				panicRegister = mm.MapDevice(uintptr(addr), 1)
			}
			continue
		}
		t, err := virtio.NewPCI(f, virtio.PCIHost{
			Host:           host(trap.Line{IRQ: line(f)}),
			Map:            func(phys, size uintptr) virtio.Registers { return mapWindow(phys, size) },
			MapPorts:       mapPorts,
			ListenMessages: func(config, queues func()) (int, error) { return listenMessages(f, config, queues) },
			Core:           trap.CoreID,
		})
		add(t, err)
	}
}

// isPanic knows pvpanic by its ids (QEMU, docs/specs/pci-ids.rst).
func isPanic(f *pci.Function) bool { return f.Vendor == 0x1b36 && f.Device == 0x0011 }

// mmioSlots joins the slots that the firmware lists to those on the command
// line. A monitor may name a slot in both.
func mmioSlots() []handoff.Device {
	slots := platform.Virtio
	for _, value := range platform.Options(handoff.OptionVirtioMMIO) {
		d, ok := handoff.ParseVirtioMMIO(value)
		if !ok {
			println("yolk: ignoring", handoff.OptionVirtioMMIO+"="+value+": want SIZE@ADDRESS:IRQ")
		} else if !slices.ContainsFunc(slots, func(r handoff.Device) bool { return r.Addr == d.Addr }) {
			slots = append(slots, d)
		}
	}
	return slots
}

// host serves a device that has an interrupt line.
func host(line trap.Line) virtio.Host {
	return virtio.Host{
		DMA:    mm.DMA,
		Listen: func(handler func()) error { return trap.Handle(line, handler) },
		Edge:   line.Edge,
	}
}

// A window is a mapped range of device registers.
type window struct{ base uintptr }

func mapWindow(phys, size uintptr) *window { return &window{mm.MapDevice(phys, size)} }

func (w *window) Read(offset uintptr, size int) uint32 {
	switch size {
	case 1:
		return uint32(cpu.Read8(w.base + offset))
	case 2:
		return uint32(cpu.Read16(w.base + offset))
	}
	return cpu.Read32(w.base + offset)
}

func (w *window) Write(offset uintptr, size int, value uint32) {
	switch size {
	case 1:
		cpu.Write8(w.base+offset, uint8(value))
	case 2:
		cpu.Write16(w.base+offset, uint16(value))
	default:
		cpu.Write32(w.base+offset, value)
	}
}

// write64 writes a pair of registers, the low half first.
func (w *window) write64(offset uintptr, value uint64) {
	w.Write(offset, 4, uint32(value))
	w.Write(offset+4, 4, uint32(value>>32))
}
