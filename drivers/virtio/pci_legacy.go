package virtio

import (
	"errors"

	"github.com/yolk-go/yolk/drivers/pci"
)

// The I/O ports of a legacy device (section 4.1.4.10).
const (
	legacyDeviceFeatures = 0
	legacyDriverFeatures = 4
	legacyQueuePage      = 8
	legacyQueueSize      = 12
	legacyQueueSel       = 14
	legacyQueueNotify    = 16
	legacyStatus         = 18
	legacyISR            = 19
	legacyConfig         = 20

	// While MSI-X is on, these two come first and the configuration follows them.
	legacyConfigVector = 20
	legacyQueueVector  = 22
	legacyVectorsSize  = 4
)

type legacyPCI struct {
	pciDevice
	ports structure
}

func newLegacyPCI(f *pci.Function, d pciDevice) (Transport, error) {
	if f.Ports.Size < legacyConfig+legacyVectorsSize {
		return nil, &Error{d.kind, errors.New("the legacy device has no I/O ports")}
	}
	size := uintptr(f.Ports.Size)
	ports := structure{d.host.MapPorts(uintptr(f.Ports.Addr), size), size}
	if ports.Registers == nil {
		return nil, &Error{d.kind, errors.New("the legacy device's I/O ports are out of reach: make it a modern one")}
	}
	d.isr, d.isrAt = ports.Registers, legacyISR
	return &legacyPCI{d, ports}, nil
}

func (p *legacyPCI) legacy() bool           { return true }
func (p *legacyPCI) generation() uint32     { return 0 }
func (p *legacyPCI) status() uint8          { return uint8(p.ports.Read(legacyStatus, 1)) }
func (p *legacyPCI) setStatus(status uint8) { p.ports.Write(legacyStatus, 1, uint32(status)) }
func (p *legacyPCI) features() uint64       { return uint64(p.ports.Read(legacyDeviceFeatures, 4)) }
func (p *legacyPCI) setFeatures(f uint64)   { p.ports.Write(legacyDriverFeatures, 4, uint32(f)) }
func (p *legacyPCI) notify(index uint16)    { p.ports.Write(legacyQueueNotify, 2, uint32(index)) }
func (p *legacyPCI) listen(d *device) error { return p.route(d, p.ports, legacyConfigVector) }

// locate returns the port of a part of the configuration, if the device has that.
func (p *legacyPCI) locate(offset uintptr, size int) (port uintptr, ok bool) {
	if port = legacyConfig + offset; p.messages {
		port += legacyVectorsSize
	}
	return port, port+uintptr(size) <= p.ports.size
}

func (p *legacyPCI) config(offset uintptr, size int) uint32 {
	if port, ok := p.locate(offset, size); ok {
		return p.ports.Read(port, size)
	}
	return 0
}

func (p *legacyPCI) setConfig(offset uintptr, value uint32) {
	if port, ok := p.locate(offset, 4); ok {
		p.ports.Write(port, 4, value)
	}
}

func (p *legacyPCI) queueSize(index uint16) (entries int, fixed bool) {
	p.ports.Write(legacyQueueSel, 2, uint32(index))
	return int(p.ports.Read(legacyQueueSize, 2)), true
}

func (p *legacyPCI) enableQueue(index uint16, _ int, at ringAddresses, core int) error {
	p.ports.Write(legacyQueueSel, 2, uint32(index))
	if err := p.setVector(p.ports, legacyQueueVector, vectorQueues+uint32(core)); err != nil {
		return err
	}
	return writePageNumber(p.ports, legacyQueuePage, at)
}
