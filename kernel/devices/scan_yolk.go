//go:build yolk

package devices

import (
	"github.com/yolk-go/yolk/drivers/virtio"
	"github.com/yolk-go/yolk/kernel/boot"
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/trap"
)

func scan() {
	for _, slot := range boot.Machine.Virtio {
		t, err := virtio.NewMMIO(mapWindow(slot.Addr, slot.Size), host(slot.IRQ))
		add(t, err, "start QEMU with -global virtio-mmio.force-legacy=false")
	}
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
