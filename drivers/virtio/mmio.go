package virtio

import (
	"errors"
	"strconv"
)

// Registers of the MMIO transport (section 4.2.2, table 4.1).
const (
	mmioMagic            = 0x000
	mmioVersion          = 0x004
	mmioDeviceID         = 0x008
	mmioDeviceFeatures   = 0x010
	mmioDeviceFeatureSel = 0x014
	mmioDriverFeatures   = 0x020
	mmioDriverFeatureSel = 0x024
	mmioQueueSel         = 0x030
	mmioQueueNumMax      = 0x034
	mmioQueueNum         = 0x038
	mmioQueueReady       = 0x044
	mmioQueueNotify      = 0x050
	mmioInterruptStatus  = 0x060
	mmioInterruptACK     = 0x064
	mmioStatus           = 0x070
	mmioQueueDesc        = 0x080
	mmioQueueDriver      = 0x090
	mmioQueueDevice      = 0x0a0
	mmioConfigGeneration = 0x0fc
	mmioConfig           = 0x100

	// Only a legacy device has these (section 4.2.4).
	mmioGuestPageSize = 0x028
	mmioQueueAlign    = 0x03c
	mmioQueuePFN      = 0x040

	mmioMagicValue    = 0x74726976 // "virt"
	mmioVersionLegacy = 1
	mmioVersionModern = 2
)

type mmio struct {
	regs    Registers
	host    Host
	kind    Kind
	version uint32
	device  *device
}

// NewMMIO returns the transport of the device in a virtio-mmio slot. It
// returns nil and no error if the slot holds nothing that this package drives.
func NewMMIO(regs Registers, host Host) (Transport, error) {
	if regs.Read(mmioMagic, 4) != mmioMagicValue {
		return nil, nil
	}
	version := regs.Read(mmioVersion, 4)
	kind := Kind(regs.Read(mmioDeviceID, 4))
	switch {
	case !kind.Driven():
		return nil, nil
	case version != mmioVersionLegacy && version != mmioVersionModern:
		return nil, &Error{kind, errors.New("unknown virtio-mmio version " + strconv.Itoa(int(version)))}
	}
	return &mmio{regs: regs, host: host, kind: kind, version: version}, nil
}

func (m *mmio) read(offset uintptr) uint32         { return m.regs.Read(offset, 4) }
func (m *mmio) write(offset uintptr, value uint32) { m.regs.Write(offset, 4, value) }

// write64 writes a pair of registers, the low half first.
func write64(regs Registers, offset uintptr, value uint64) {
	regs.Write(offset, 4, uint32(value))
	regs.Write(offset+4, 4, uint32(value>>32))
}

// writePageNumber tells a legacy device where a ring starts.
func writePageNumber(regs Registers, offset uintptr, at ringAddresses) error {
	page := at.descriptors / ringAlignment
	if page >= 1<<32 {
		return errors.New("a legacy device cannot reach memory above 16 TiB")
	}
	regs.Write(offset, 4, uint32(page))
	return nil
}

func (m *mmio) Kind() Kind                           { return m.kind }
func (m *mmio) dma(size int) ([]byte, uint64, error) { return m.host.DMA(size) }
func (m *mmio) status() uint8                        { return uint8(m.read(mmioStatus)) }
func (m *mmio) setStatus(status uint8)               { m.write(mmioStatus, uint32(status)) }
func (m *mmio) notify(index uint16)                  { m.write(mmioQueueNotify, uint32(index)) }
func (m *mmio) legacy() bool                         { return m.version == mmioVersionLegacy }

func (m *mmio) generation() uint32 {
	if m.legacy() {
		return 0
	}
	return m.read(mmioConfigGeneration)
}

// featureWords is how many 32-bit words of features the device has.
func (m *mmio) featureWords() uint32 {
	if m.legacy() {
		return 1
	}
	return 2
}

func (m *mmio) config(offset uintptr, size int) uint32 {
	return m.regs.Read(mmioConfig+offset, size)
}

func (m *mmio) setConfig(offset uintptr, value uint32) { m.regs.Write(mmioConfig+offset, 4, value) }

func (m *mmio) features() (features uint64) {
	for half := range m.featureWords() {
		m.write(mmioDeviceFeatureSel, half)
		features |= uint64(m.read(mmioDeviceFeatures)) << (32 * half)
	}
	return features
}

func (m *mmio) setFeatures(features uint64) {
	for half := range m.featureWords() {
		m.write(mmioDriverFeatureSel, half)
		m.write(mmioDriverFeatures, uint32(features>>(32*half)))
	}
}

func (m *mmio) queueSize(index uint16) (entries int, fixed bool) {
	m.write(mmioQueueSel, uint32(index))
	return int(m.read(mmioQueueNumMax)), false
}

func (m *mmio) enableQueue(index uint16, entries int, at ringAddresses, _ int) error {
	m.write(mmioQueueSel, uint32(index))
	m.write(mmioQueueNum, uint32(entries))
	if m.legacy() {
		m.write(mmioGuestPageSize, ringAlignment)
		m.write(mmioQueueAlign, ringAlignment)
		return writePageNumber(m.regs, mmioQueuePFN, at)
	}
	write64(m.regs, mmioQueueDesc, at.descriptors)
	write64(m.regs, mmioQueueDriver, at.avail)
	write64(m.regs, mmioQueueDevice, at.used)
	m.write(mmioQueueReady, 1)
	return nil
}

func (m *mmio) listen(d *device) error {
	m.device = d
	return m.host.Listen(m.interrupt)
}

// interrupt acknowledges before it looks at the rings, so that whatever it
// misses raises the line again. A cause that comes just before that keeps the line
// raised, so on an edge-triggered one it looks until none is left.
//
//yolk:interrupt
func (m *mmio) interrupt() {
	for range maxPolls {
		causes := m.read(mmioInterruptStatus)
		if causes == 0 {
			return
		}
		m.write(mmioInterruptACK, causes)
		if m.device.interrupt(causes, 0); !m.host.Edge {
			return
		}
	}
}
