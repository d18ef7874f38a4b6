//go:build yolk

package devices

import (
	"encoding/binary"
	"errors"
	"sync"

	"github.com/yolk-go/yolk/drivers/pci"
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/platform"
	"github.com/yolk-go/yolk/kernel/trap"
)

// The GIC's Interrupt Translation Service turns a device's message into an interrupt,
// an LPI, on one core. The numbers are from Arm IHI 0069, chapters 5 and 12.
const (
	itsControl     = 0x0000
	itsType        = 0x0008
	itsQueue       = 0x0080
	itsQueueWriter = 0x0088
	itsQueueReader = 0x0090
	itsTables      = 0x0100
	itsTableCount  = 8
	itsTranslater  = 0x1_0040

	itsEnabled        = 1 << 0
	itsTakesAddresses = 1 << 19 // of redistributors, in place of their numbers

	// In the registers that give the ITS memory.
	itsValid         = 1 << 63
	itsCached        = 7<<59 | innerShareable
	innerShareable   = 1 << 10
	tablePagesMask   = 3 << 8
	tablePages64K    = 2 << 8
	tableDevices     = 1
	tableCollections = 4

	commandSync          = 0x05
	commandMapDevice     = 0x08
	commandMapCollection = 0x09
	commandMapEvent      = 0x0a
	commandSize          = 32

	redistributorControl = 0x00
	redistributorType    = 0x08
	redistributorConfig  = 0x70
	redistributorPending = 0x78
	lpisEnabled          = 1 << 0
	hasLPIs              = 1 << 0
	lpiTableCached       = 7<<7 | innerShareable
	lpiOn                = 0b11 // at the highest priority, like every other interrupt

	lpiBits   = 14 // the fewest there can be: 8,192 LPIs, numbered from 8,192
	eventBits = 7  // an event is an MSI-X vector

	// Each table starts a block of its own, for the alignment.
	blockSize = 64 << 10
)

// A translator is the ITS, with one collection for each core. mu guards it.
type translator struct {
	registers *window
	addr      uint64 // physical
	devices   uint32 // how many ids its table holds
	queue     []byte
	written   uint32 // the next command's offset there
}

// theTranslator starts the ITS, or returns nil, and then devices use their lines.
var theTranslator = sync.OnceValue(func() *translator {
	found := platform.ITS()
	if found.Addr == 0 || trap.Redistributor(0) == 0 {
		return nil
	}
	t := &translator{registers: mapWindow(found.Addr, found.Size), addr: uint64(found.Addr)}
	if !t.start() {
		return nil
	}
	return t
})

func (t *translator) start() bool {
	first := &window{trap.Redistributor(0)}
	if t.registers.Read(itsControl, 4)&itsEnabled != 0 || t.registers.Read(itsType, 4)&itsTakesAddresses != 0 ||
		first.Read(redistributorType, 4)&hasLPIs == 0 || first.Read(redistributorControl, 4)&lpisEnabled != 0 {
		return false
	}
	const devices, collections, queue, config, pending = 0, blockSize, 2 * blockSize, 2*blockSize + mm.PageSize, 3 * blockSize
	mem, base, err := mm.DMA(pending + (trap.Cores()+1)*blockSize)
	if err != nil {
		return false
	}
	mem, base = mem[-base%blockSize:], base+-base%blockSize

	entrySize := t.giveTable(tableDevices, base+devices)
	if entrySize == 0 || t.giveTable(tableCollections, base+collections) == 0 {
		return false
	}
	t.devices, t.queue = blockSize/entrySize, mem[queue:][:mm.PageSize]
	for i := range 1 << lpiBits / 2 {
		mem[config+i] = lpiOn
	}
	t.registers.write64(itsQueue, base+queue|itsValid|itsCached)
	t.registers.write64(itsQueueWriter, 0)
	t.registers.Write(itsControl, 4, itsEnabled)
	for core := range trap.Cores() {
		r := &window{trap.Redistributor(core)}
		r.write64(redistributorConfig, base+config|lpiTableCached|(lpiBits-1))
		r.write64(redistributorPending, base+pending+uint64(core)*blockSize|lpiTableCached)
		r.Write(redistributorControl, 4, lpisEnabled)
		if t.command(commandMapCollection, 0, 0, itsValid|target(core)|uint64(core)) != nil {
			return false
		}
	}
	return true
}

// giveTable gives a kind of table one block, and returns the size of its entries, or 0.
func (t *translator) giveTable(kind uint32, addr uint64) (entrySize uint32) {
	for at := uintptr(itsTables); at < itsTables+8*itsTableCount; at += 8 {
		if high := t.registers.Read(at+4, 4); high>>24&7 == kind {
			t.registers.write64(at, addr|itsValid|itsCached|tablePages64K)
			if t.registers.Read(at, 4)&tablePagesMask == tablePages64K {
				return high>>16&0x1f + 1
			}
		}
	}
	return 0
}

// target returns how a command names a core's redistributor.
func target(core int) uint64 {
	return uint64(cpu.Read32(trap.Redistributor(core)+redistributorType)>>8&0xffff) << 16
}

// command waits until the ITS has taken one.
func (t *translator) command(number, device uint32, second, third uint64) error {
	for i, word := range [...]uint64{uint64(device)<<32 | uint64(number), second, third} {
		binary.LittleEndian.PutUint64(t.queue[int(t.written)+8*i:], word)
	}
	t.written = (t.written + commandSize) % uint32(len(t.queue))
	t.registers.Write(itsQueueWriter, 4, t.written)
	const maxPolls = 1 << 16
	for range maxPolls {
		if t.registers.Read(itsQueueReader, 4) == t.written {
			return nil
		}
	}
	return errors.New("the GIC's ITS has stalled")
}

func requester(f *pci.Function) uint32 { return f.Config.(ecamConfig).requester }

func messageCores(f *pci.Function) int {
	if t := theTranslator(); t == nil || requester(f) >= t.devices {
		return 0
	}
	return trap.Cores()
}

// message must be called for vector 0 first.
func message(f *pci.Function, vector int, source uint32, core int) (addr uint64, data uint32, err error) {
	t := theTranslator()
	if vector == 0 {
		var events uint64
		if _, events, err = mm.DMA(mm.PageSize); err == nil {
			err = t.command(commandMapDevice, requester(f), eventBits-1, itsValid|events)
		}
	}
	if err == nil {
		err = t.command(commandMapEvent, requester(f), (uint64(source)+uint64(core))<<32|uint64(vector), uint64(core))
	}
	if err == nil {
		err = t.command(commandSync, 0, 0, target(core))
	}
	return t.addr + itsTranslater, uint32(vector), err
}
