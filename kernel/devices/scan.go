//go:build yolk

package devices

import (
	"slices"

	"github.com/yolk-go/yolk/drivers/pci"
	"github.com/yolk-go/yolk/drivers/virtio"
	"github.com/yolk-go/yolk/kernel/boot"
	"github.com/yolk-go/yolk/kernel/boot/handoff"
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/trap"
)

// Each architecture supplies:
//
//	pciBus() (pci.Root, line func(*pci.Function) int, ok bool)
//	listenMessages(*pci.Function, []func()) (bool, error)    see virtio.PCIHost
//	mapPorts(first, count uintptr) virtio.Registers

func scan() {
	for _, slot := range mmioSlots() {
		t, err := virtio.NewMMIO(mapWindow(slot.Addr, slot.Size), host(slot.IRQ))
		add(t, err)
	}
	root, line, ok := pciBus()
	if !ok {
		return
	}
	for _, f := range root.Scan(func(f *pci.Function) bool { return virtio.PCIKind(f).Driven() }) {
		t, err := virtio.NewPCI(f, virtio.PCIHost{
			Host:           host(line(f)),
			Map:            func(phys, size uintptr) virtio.Registers { return mapWindow(phys, size) },
			MapPorts:       mapPorts,
			ListenMessages: func(handlers ...func()) (bool, error) { return listenMessages(f, handlers) },
		})
		add(t, err)
	}
}

// mmioSlots joins the slots that the firmware lists to those on the command
// line. A monitor may name a slot in both.
func mmioSlots() []boot.Region {
	slots := boot.Machine.Virtio
	for _, value := range boot.Options(handoff.OptionVirtioMMIO) {
		d, ok := handoff.ParseVirtioMMIO(value)
		if !ok {
			println("yolk: ignoring", handoff.OptionVirtioMMIO+"="+value+": want SIZE@ADDRESS:IRQ")
		} else if !slices.ContainsFunc(slots, func(r boot.Region) bool { return r.Addr == d.Addr }) {
			slots = append(slots, boot.Region(d))
		}
	}
	return slots
}

// host serves a device whose interrupt line is irq.
func host(irq int) virtio.Host {
	return virtio.Host{
		DMA:    mm.DMA,
		Listen: func(handler func()) error { return trap.Handle(irq, handler) },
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
