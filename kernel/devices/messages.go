//go:build yolk

package devices

import (
	"github.com/yolk-go/yolk/drivers/pci"
	"github.com/yolk-go/yolk/drivers/virtio"
	"github.com/yolk-go/yolk/kernel/trap"
)

// MSI-X (PCI Local Bus Specification 3.0, 6.8.2).
const (
	msixCapability     = 0x11
	msixCapabilitySize = 12
	msixLastShift      = 16 // of the number of the last vector
	msixLastMask       = 0x7ff
	msixTable          = 4 // an offset, with the BAR's number in its low bits
	msixBARMask        = 7
	msixEnable         = 1 << 31

	msixEntrySize    = 16
	msixEntryAddress = 0
	msixEntryData    = 8
	msixEntryMask    = 12
)

// listenMessages is that of virtio.PCIHost. It writes the table itself: TamaGo's
// EnableInterrupt reaches only function 0 and BARs 0 to 3, and needs TamaGo's own DMA region.
func listenMessages(f *pci.Function, config, queues func()) (int, error) {
	mu.Lock()
	defer mu.Unlock()
	for at := range f.Capabilities(msixCapability, msixCapabilitySize) {
		cores := min(int(f.Read(at)>>msixLastShift&msixLastMask), messageCores(f))
		if cores == 0 {
			break
		}
		location, size := f.Read(at+msixTable), uint32(1+cores)*msixEntrySize
		addr, err := f.BARAddress(location&msixBARMask, location&^msixBARMask, size)
		if err != nil {
			return 0, err
		}
		table, name := mapWindow(uintptr(addr), uintptr(size)), "MSI-X "+virtio.PCIKind(f).String()
		err = routeVectors(f, table, 0, 1, name+"-config", config)
		if err == nil {
			err = routeVectors(f, table, 1, cores, name+"-queues", queues)
		}
		if err == nil {
			f.Write(at, msixEnable)
		}
		return cores, err
	}
	return 0, nil
}

// routeVectors has each of some vectors, from the first, call handler on the next core.
func routeVectors(f *pci.Function, table *window, first, cores int, name string, handler func()) error {
	source, err := trap.HandleMessages(name, handler)
	if err != nil {
		return err
	}
	for core := range cores {
		addr, data, err := message(f, first+core, source, core)
		if err != nil {
			return err
		}
		entry := uintptr(first+core) * msixEntrySize
		table.write64(entry+msixEntryAddress, addr)
		table.Write(entry+msixEntryData, 4, data)
		table.Write(entry+msixEntryMask, 4, 0)
	}
	return nil
}
