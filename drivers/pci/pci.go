// Package pci finds functions on a PCI bus and gives them addresses. Names and
// offsets are those of the PCI Local Bus Specification 3.0, chapter 6, and of
// the PCI-to-PCI Bridge Architecture Specification 1.2, chapter 3.
//
// It places only the functions that are wanted, one after the other in a 32-bit
// window of memory and one of I/O ports. A general allocator, with prefetchable
// and 64-bit windows, would be needed only for devices that Yolk does not drive.
//
// This package is not part of Yolk's API, and may change in any release.
package pci

import (
	"errors"
	"iter"
)

// Config is the configuration space of one function, by aligned 32-bit words.
// That of an absent function reads as all ones.
type Config interface {
	Read(offset uint32) uint32
	Write(offset, value uint32)
}

// Words of the configuration header.
const (
	regID           = 0x00
	regCommand      = 0x04 // and status
	regHeaderType   = 0x0c // in the third byte
	regBAR0         = 0x10
	regSubsystem    = 0x2c
	regCapabilities = 0x34
	regInterrupt    = 0x3c // line, then pin

	regBridgeBuses        = 0x18 // primary, secondary, subordinate
	regBridgePorts        = 0x1c // base, limit
	regBridgeMemory       = 0x20 // base, limit
	regBridgePrefetchable = 0x24

	commandPorts       = 1 << 0
	commandMemory      = 1 << 1
	commandBusMaster   = 1 << 2
	statusCapabilities = 1 << 20

	headerBridge        = 1
	headerMultifunction = 0x80

	barIO      = 1 << 0
	bar64      = 1 << 2
	barFlags   = 0xf
	barIOFlags = 0x3

	headerSize = 0x40
	configSize = 0x100

	slots               = 32
	functions           = 8
	bridgeAlignment     = 1 << 20
	bridgePortAlignment = 1 << 12
	pageSize            = 4096
)

// CapabilityVendor is the ID of a vendor's own capability (appendix H).
const CapabilityVendor = 0x09

// A Range is a range of memory addresses or of I/O ports.
type Range struct{ Addr, Size uint64 }

// A Function is one device on the bus.
type Function struct {
	Config
	Vendor, Device, Subsystem uint16
	// BARs are its memory ranges. Others have size 0.
	BARs [6]Range
	// Ports are its I/O ports, if it has a range of them that could be placed.
	Ports Range
	// Err says why the function could not be enabled.
	Err error

	// Line is the interrupt line that firmware, if any, gave it.
	Line uint8
	// RootSlot and RootPin are where its interrupt reaches the root bus. Pin 1
	// is INTA, and 0 is none.
	RootSlot, RootPin uint8
}

// A Root is a host bridge.
type Root struct {
	// Open returns the configuration space at an address.
	Open    func(bus, slot, function uint8) Config
	LastBus uint8
	// Window is the space below 4 GiB from which to assign addresses. It is
	// empty if firmware has numbered the buses and assigned the addresses.
	Window Range
	// PortWindow is the same for I/O ports.
	PortWindow Range
	// Spare is the window from whose bottom firmware assigned addresses. What it passed
	// over on the root bus is placed at the top. EDK II passes over QEMU's pvpanic,
	// whose BAR is smaller than the specification allows.
	Spare Range
}

// Scan returns the functions for which want is true, with memory access and
// DMA enabled. It leaves all others alone.
func (r Root) Scan(want func(*Function) bool) []*Function {
	s := scan{Root: r, want: want, next: r.Window.Addr, nextPort: max(r.PortWindow.Addr, 1)} // 0 means unassigned
	s.bus(0)
	return s.found
}

type scan struct {
	Root
	want  func(*Function) bool
	found []*Function

	next     uint64 // the window's first free address
	nextPort uint64
	highest  uint8 // the last bus numbered
	visited  [256]bool
}

func (s *scan) assigns() bool { return s.Window.Size != 0 }

func (s *scan) bus(bus uint8) {
	s.visited[bus] = true
	for slot := range uint8(slots) {
		for function, count := uint8(0), uint8(1); function < count; function++ {
			c := s.Open(bus, slot, function)
			if vendor := uint16(c.Read(regID)); vendor == 0xffff || vendor == 0 {
				continue
			}
			header := uint8(c.Read(regHeaderType) >> 16)
			if header&headerMultifunction != 0 {
				count = functions
			}
			switch header &^ headerMultifunction {
			case 0:
				s.endpoint(c, slot)
			case headerBridge:
				s.bridge(c, bus, slot)
			}
		}
	}
}

func (s *scan) endpoint(c Config, slot uint8) {
	id, interrupt := c.Read(regID), c.Read(regInterrupt)
	f := &Function{
		Config: c, Vendor: uint16(id), Device: uint16(id >> 16), Subsystem: uint16(c.Read(regSubsystem) >> 16),
		Line: uint8(interrupt), RootSlot: slot, RootPin: uint8(interrupt >> 8),
	}
	if !s.want(f) {
		return
	}
	s.found = append(s.found, f)
	c.Write(regCommand, 0) // it must not answer at the addresses used for sizing
	for i := 0; i < len(f.BARs) && f.Err == nil; {
		i += s.placeBAR(f, i)
	}
	if f.Err == nil {
		c.Write(regCommand, f.command())
	}
}

// command is what enables the function, and the bridges that lead to it.
func (f *Function) command() uint32 {
	if f.Ports.Size != 0 {
		return commandPorts | commandMemory | commandBusMaster
	}
	return commandMemory | commandBusMaster
}

// placePorts is placeBAR for I/O ports. Lacking them is no error, as most
// devices can do without.
func (s *scan) placePorts(f *Function, reg uint32) {
	addr := uint64(f.Read(reg) &^ barIOFlags)
	f.Write(reg, ^uint32(0))
	mask := uint64(f.Read(reg) &^ barIOFlags)
	size := mask & -mask
	if s.assigns() && size != 0 {
		if addr = alignUp(s.nextPort, size); addr+size <= s.PortWindow.Addr+s.PortWindow.Size {
			s.nextPort = addr + size
		} else {
			addr = 0
		}
	}
	if f.Write(reg, uint32(addr)); addr != 0 {
		f.Ports = Range{addr, size}
	}
}

// placeBAR sizes a base address register (section 6.2.5.1), assigns it if that
// is ours to do, and returns how many words it takes.
func (s *scan) placeBAR(f *Function, i int) (words int) {
	reg := regBAR0 + 4*uint32(i)
	low := f.Read(reg)
	if low&barIO != 0 {
		s.placePorts(f, reg)
		return 1
	}
	words = 1
	if low&bar64 != 0 && i+1 < len(f.BARs) {
		words = 2
	}
	read := func() (value uint64) {
		for w := range uint32(words) {
			value |= uint64(f.Read(reg+4*w)) << (32 * w)
		}
		return value &^ barFlags
	}
	write := func(value uint64) {
		for w := range uint32(words) {
			f.Write(reg+4*w, uint32(value>>(32*w)))
		}
	}
	addr := read()
	write(^uint64(0))
	mask := read()
	size := mask & -mask
	switch {
	case size == 0:
	case s.assigns():
		addr = alignUp(s.next, max(size, pageSize))
		if end := s.Window.Addr + s.Window.Size; addr > end || size > end-addr {
			addr, f.Err = 0, errors.New("the PCI window has no room for the device")
			break
		}
		s.next = addr + size
	case addr == 0 && size <= pageSize && s.Spare.Size >= pageSize:
		s.Spare.Size -= pageSize
		addr = s.Spare.Addr + s.Spare.Size
	case addr == 0:
		f.Err = errors.New("firmware gave the PCI device no address")
	}
	write(addr)
	f.BARs[i] = Range{addr, size}
	return words
}

// bridge scans the bus behind a bridge, such as a PCI Express root port.
func (s *scan) bridge(c Config, bus, slot uint8) {
	secondary := uint8(c.Read(regBridgeBuses) >> 8)
	if s.assigns() {
		secondary = s.highest + 1
	}
	if s.visited[secondary] || secondary > s.LastBus {
		return
	}
	setBuses := func(subordinate uint8) {
		c.Write(regBridgeBuses, uint32(bus)|uint32(secondary)<<8|uint32(subordinate)<<16)
	}
	base, basePort, portBefore := alignUp(s.next, bridgeAlignment), alignUp(s.nextPort, bridgePortAlignment), s.nextPort
	if s.assigns() {
		s.highest, s.next, s.nextPort = secondary, base, basePort
		setBuses(s.LastBus)
	}
	first, spare := len(s.found), s.Spare
	s.Spare = Range{} // the bridge does not forward it
	s.bus(secondary)
	s.Spare = spare
	behind := s.found[first:]
	var command uint32
	for _, f := range behind {
		command |= f.command()
		if f.RootPin != 0 {
			f.RootPin = (f.RootPin-1+f.RootSlot)%4 + 1 // the bridge's table 9-1
		}
		f.RootSlot = slot
	}
	if s.assigns() {
		setBuses(s.highest)
	}
	if command&commandPorts == 0 {
		s.nextPort = portBefore
	} else if s.assigns() {
		s.nextPort = alignUp(s.nextPort, bridgePortAlignment)
		c.Write(regBridgePorts, uint32(basePort>>8)|uint32(s.nextPort-bridgePortAlignment))
	}
	if len(behind) == 0 {
		return
	}
	if s.assigns() {
		s.next = alignUp(s.next, bridgeAlignment)
		c.Write(regBridgeMemory, uint32(base>>16)|uint32(s.next-bridgeAlignment))
		c.Write(regBridgePrefetchable, 0xfff0) // a base above the limit: closed
	}
	c.Write(regCommand, uint32(uint16(c.Read(regCommand)))|command)
}

func alignUp(n, to uint64) uint64 { return (n + to - 1) &^ (to - 1) }

// Capabilities yields the offsets of the function's capabilities with an ID
// that have room for size bytes. A list that loops is cut short.
func (f *Function) Capabilities(id uint8, size uint32) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		if f.Read(regCommand)&statusCapabilities == 0 {
			return
		}
		offset := f.Read(regCapabilities) & 0xfc
		for left := (configSize - headerSize) / 4; left > 0 && offset >= headerSize; left-- {
			header := f.Read(offset)
			if uint8(header) == id && offset+size <= configSize && !yield(offset) {
				return
			}
			offset = header >> 8 & 0xfc
		}
	}
}

// BARAddress returns the address of size bytes at an offset in a BAR, or an error
// if the BAR does not hold them.
func (f *Function) BARAddress(bar, offset, size uint32) (uint64, error) {
	if bar >= uint32(len(f.BARs)) || offset%2 != 0 || size == 0 || uint64(offset)+uint64(size) > f.BARs[bar].Size {
		return 0, errors.New("a PCI capability points outside the device's memory")
	}
	return f.BARs[bar].Addr + uint64(offset), nil
}
