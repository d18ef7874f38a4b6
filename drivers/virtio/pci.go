package virtio

import (
	"errors"

	"github.com/yolk-go/yolk/drivers/pci"
)

// PCI identity (section 4.1.2).
const (
	pciVendor            = 0x1af4
	pciFirstTransitional = 0x1000 // these have their kind as subsystem
	pciFirstModern       = 0x1040 // plus the kind
)

// A vendor capability, which points to one structure (section 4.1.4).
const (
	capabilityBAR        = 4
	capabilityOffset     = 8
	capabilityLength     = 12
	capabilityMultiplier = 16 // for structureNotify only
	capabilitySize       = 16

	structureCommon = 1
	structureNotify = 2
	structureISR    = 3
	structureConfig = 4
)

// The common structure (section 4.1.4.3).
const (
	commonDeviceFeatureSel = 0
	commonDeviceFeatures   = 4
	commonDriverFeatureSel = 8
	commonDriverFeatures   = 12
	commonConfigVector     = 16
	commonStatus           = 20
	commonGeneration       = 21
	commonQueueSel         = 22
	commonQueueSize        = 24
	commonQueueVector      = 26
	commonQueueEnable      = 28
	commonQueueNotifyOff   = 30
	commonQueueDesc        = 32
	commonQueueDriver      = 40
	commonQueueDevice      = 48
	commonSize             = 56
)

// With MSI-X, the queues of a core share one vector. The handler sees from the rings
// which of them it is for, without the cost of reading a register.
const (
	vectorConfig = 0
	vectorQueues = 1 // plus the core
)

// PCIHost is what one PCI device needs from the kernel.
type PCIHost struct {
	Host
	// Map maps device memory.
	Map func(phys, size uintptr) Registers
	// MapPorts maps I/O ports, or returns nil if the machine cannot reach them.
	MapPorts func(first, count uintptr) Registers
	// ListenMessages has the device's MSI-X vector 0 call config, and vector 1+i
	// call queues on core i, in interrupt context. It returns how many cores have
	// a vector. If none has, the interrupt line is used.
	ListenMessages func(config, queues func()) (cores int, err error)
	// Core returns the core that a handler runs on.
	Core func() int
}

// A structure is a mapped part of a BAR.
type structure struct {
	Registers
	size uintptr
}

// A pciDevice is what the modern and the legacy transport share: the function,
// and its interrupts.
type pciDevice struct {
	host     PCIHost
	kind     Kind
	device   *device
	isr      Registers
	isrAt    uintptr
	messages bool // MSI-X is in use
}

type pciTransport struct {
	pciDevice
	common, notifications, deviceConfig structure

	multiplier uintptr
	notifyAt   []uintptr // by queue
}

// PCIKind returns the kind of a PCI function, or 0 if it is no virtio device.
func PCIKind(f *pci.Function) Kind {
	switch {
	case f.Vendor != pciVendor || f.Device < pciFirstTransitional:
		return 0
	case f.Device < pciFirstModern:
		return Kind(f.Subsystem)
	}
	return Kind(f.Device - pciFirstModern)
}

// NewPCI returns the transport of a function that a scan has enabled.
func NewPCI(f *pci.Function, host PCIHost) (Transport, error) {
	p := &pciTransport{pciDevice: pciDevice{host: host, kind: PCIKind(f)}}
	err := f.Err
	if err == nil {
		err = p.mapStructures(f)
	}
	switch {
	case err != nil:
	case p.common.size == 0 && f.Device < pciFirstModern:
		return newLegacyPCI(f, p.pciDevice)
	case p.common.size < commonSize || p.notifications.size == 0 || p.isr == nil:
		err = errors.New("the device lacks registers that virtio over PCI requires")
	default:
		return p, nil
	}
	return nil, &Error{p.kind, err}
}

func (p *pciTransport) mapStructures(f *pci.Function) error {
	var isr structure
	byType := [...]*structure{
		structureCommon: &p.common, structureNotify: &p.notifications,
		structureISR: &isr, structureConfig: &p.deviceConfig,
	}
	for at := range f.Capabilities(pci.CapabilityVendor, capabilitySize) {
		kind, bar := f.Read(at)>>24, f.Read(at+capabilityBAR)&0xff
		// The first of each type that is in memory space is the one to use.
		if kind == 0 || kind > structureConfig || byType[kind].size != 0 ||
			bar >= uint32(len(f.BARs)) || f.BARs[bar].Size == 0 {
			continue
		}
		size := f.Read(at + capabilityLength)
		addr, err := f.BARAddress(bar, f.Read(at+capabilityOffset), size)
		if err != nil {
			return err
		}
		*byType[kind] = structure{p.host.Map(uintptr(addr), uintptr(size)), uintptr(size)}
		if kind == structureNotify {
			p.multiplier = uintptr(f.Read(at + capabilityMultiplier))
		}
	}
	p.isr = isr.Registers
	return nil
}

func (p *pciDevice) Kind() Kind                           { return p.kind }
func (p *pciDevice) dma(size int) ([]byte, uint64, error) { return p.host.DMA(size) }

func (p *pciTransport) legacy() bool           { return false }
func (p *pciTransport) status() uint8          { return uint8(p.common.Read(commonStatus, 1)) }
func (p *pciTransport) setStatus(status uint8) { p.common.Write(commonStatus, 1, uint32(status)) }
func (p *pciTransport) generation() uint32     { return p.common.Read(commonGeneration, 1) }

func (p *pciTransport) notify(index uint16) {
	p.notifications.Write(p.notifyAt[index], 2, uint32(index))
}

func (p *pciTransport) config(offset uintptr, size int) uint32 {
	if offset+uintptr(size) > p.deviceConfig.size {
		return 0
	}
	return p.deviceConfig.Read(offset, size)
}

func (p *pciTransport) setConfig(offset uintptr, value uint32) {
	if offset+4 <= p.deviceConfig.size {
		p.deviceConfig.Write(offset, 4, value)
	}
}

func (p *pciTransport) features() (features uint64) {
	for half := range uint32(2) {
		p.common.Write(commonDeviceFeatureSel, 4, half)
		features |= uint64(p.common.Read(commonDeviceFeatures, 4)) << (32 * half)
	}
	return features
}

func (p *pciTransport) setFeatures(features uint64) {
	for half := range uint32(2) {
		p.common.Write(commonDriverFeatureSel, 4, half)
		p.common.Write(commonDriverFeatures, 4, uint32(features>>(32*half)))
	}
}

func (p *pciTransport) queueSize(index uint16) (entries int, fixed bool) {
	p.common.Write(commonQueueSel, 2, uint32(index))
	return int(p.common.Read(commonQueueSize, 2)), false
}

func (p *pciTransport) enableQueue(index uint16, entries int, at ringAddresses, core int) error {
	p.common.Write(commonQueueSel, 2, uint32(index))
	offset := uintptr(p.common.Read(commonQueueNotifyOff, 2)) * p.multiplier
	if offset%2 != 0 || offset+2 > p.notifications.size {
		return errors.New("a queue's notification register is outside the device's memory")
	}
	for len(p.notifyAt) <= int(index) {
		p.notifyAt = append(p.notifyAt, 0)
	}
	p.notifyAt[index] = offset
	if err := p.setVector(p.common, commonQueueVector, vectorQueues+uint32(core)); err != nil {
		return err
	}
	p.common.Write(commonQueueSize, 2, uint32(entries))
	write64(p.common, commonQueueDesc, at.descriptors)
	write64(p.common, commonQueueDriver, at.avail)
	write64(p.common, commonQueueDevice, at.used)
	p.common.Write(commonQueueEnable, 2, 1)
	return nil
}

func (p *pciTransport) listen(d *device) error { return p.route(d, p.common, commonConfigVector) }

// route sends the device's interrupts to d: by MSI-X if it can, and else by the line.
func (p *pciDevice) route(d *device, regs Registers, configVector uintptr) error {
	p.device = d
	cores, err := p.host.ListenMessages(p.configMessage, p.queueMessage)
	if err != nil {
		return err
	}
	if p.messages = cores > 0; !p.messages {
		return p.host.Listen(p.interrupt)
	}
	d.cores = cores
	return p.setVector(regs, configVector, vectorConfig)
}

// setVector reads the register back, as a device may refuse (section 4.1.5.1.2).
func (p *pciDevice) setVector(regs Registers, register uintptr, vector uint32) error {
	if !p.messages {
		return nil
	}
	regs.Write(register, 2, vector)
	if regs.Read(register, 2) != vector {
		return errors.New("the device refuses an MSI-X vector")
	}
	return nil
}

//yolk:interrupt
func (p *pciDevice) configMessage() { p.device.interrupt(causeConfig, 0) }

//yolk:interrupt
func (p *pciDevice) queueMessage() { p.device.interrupt(causeQueue, p.host.Core()) }

// interrupt serves a line that may be shared. Reading the causes lowers it.
//
//yolk:interrupt
func (p *pciDevice) interrupt() {
	if causes := p.isr.Read(p.isrAt, 1); causes != 0 {
		p.device.interrupt(causes, 0)
	}
}
