// Package acpi finds the power button and the power switch in ACPI tables.
// Section numbers refer to the ACPI Specification 6.4.
//
// Part of the answer is in the DSDT, which is a program in AML. This package
// recognises the few constant declarations that virtual machines put there.
// An interpreter would be right for any machine, and larger than this kernel.
package acpi

import (
	"bytes"
	"encoding/binary"
	"errors"
)

// Offsets in the FADT (section 5.2.9).
const (
	fadtSCI          = 46
	fadtSMICommand   = 48
	fadtEnable       = 52
	fadtPM1aEvent    = 56
	fadtPM1aControl  = 64
	fadtPM1EventSize = 88
	fadtFlags        = 112
	fadtSleepControl = 244 // a generic address (section 5.2.3.2)

	flagHardwareReduced = 1 << 20

	addressSize   = 12
	addressOffset = 4
	spaceMemory   = 0
	spaceIO       = 1
)

// Bits of the PM1 registers (section 4.8.3) and of the sleep control register.
const (
	PowerButton = 1 << 8 // in status and enable
	SCIEnabled  = 1 << 0 // in control

	pm1SleepTypeShift   = 10
	pm1SleepEnable      = 1 << 13
	sleepControlShift   = 2
	sleepControlEnable  = 1 << 5
	sleepTypeLimit      = 8
	eventBlockLeastSize = 4
)

// EventPowerDown is the bit for the power button in the register of QEMU's
// generic event device.
const EventPowerDown = 1 << 1

// Power says how a machine's power is controlled. What it lacks is zero.
type Power struct {
	// IRQ is the interrupt that the power button raises.
	IRQ int

	// A machine with fixed hardware has these I/O ports. Writing EnableCommand
	// to CommandPort asks firmware to hand them over.
	StatusPort, EnablePort, ControlPort, CommandPort uint16
	EnableCommand                                    uint8

	// A machine with reduced hardware has a 32-bit register in memory, which
	// reading clears, for the events of its generic event device.
	Events uint64

	// Off is the write that turns the machine off.
	Off Write
}

// A Write is a value for a register.
type Write struct {
	Addr  uint64
	IO    bool // Addr is a port
	Size  int  // bytes
	Value uint16
}

// ParsePower reads a FADT and its DSDT.
func ParsePower(fadt, dsdt []byte) (p Power, err error) {
	if len(fadt) < fadtFlags+4 {
		return p, errors.New("acpi: the FADT is missing or truncated")
	}
	le := binary.LittleEndian
	sleepType, canSleep := softOffType(dsdt)
	if le.Uint32(fadt[fadtFlags:])&flagHardwareReduced != 0 {
		p.Events, p.IRQ = eventDevice(dsdt)
		if canSleep && len(fadt) >= fadtSleepControl+addressSize && fadt[fadtSleepControl] <= spaceIO {
			p.Off = Write{
				Addr: le.Uint64(fadt[fadtSleepControl+addressOffset:]), IO: fadt[fadtSleepControl] == spaceIO,
				Size: 1, Value: sleepType<<sleepControlShift | sleepControlEnable,
			}
		}
		return p, nil
	}
	p.IRQ = int(le.Uint16(fadt[fadtSCI:]))
	p.StatusPort, p.ControlPort = le.Uint16(fadt[fadtPM1aEvent:]), le.Uint16(fadt[fadtPM1aControl:])
	p.EnablePort = p.StatusPort + uint16(fadt[fadtPM1EventSize]/2)
	p.CommandPort, p.EnableCommand = le.Uint16(fadt[fadtSMICommand:]), fadt[fadtEnable]
	if p.StatusPort == 0 || p.ControlPort == 0 || fadt[fadtPM1EventSize] < eventBlockLeastSize {
		return Power{}, errors.New("acpi: the FADT names no PM1 registers")
	}
	if canSleep {
		p.Off = Write{Addr: uint64(p.ControlPort), IO: true, Size: 2, Value: sleepType<<pm1SleepTypeShift | pm1SleepEnable}
	}
	return p, nil
}

// AML encodings (section 20.2), and the extended interrupt descriptor of a
// resource template (section 6.4.3.6).
const (
	amlZero    = 0x00
	amlOne     = 0x01
	amlByte    = 0x0a
	amlWord    = 0x0b
	amlDWord   = 0x0c
	amlQWord   = 0x0e
	amlPackage = "\x12"
	amlRegion  = "\x5b\x80"

	oneInterrupt = "\x89\x06\x00" // then flags, a count of 1, and the number
)

// softOffType finds Name(_S5, Package{type, ...}) (section 7.4.2).
func softOffType(dsdt []byte) (uint16, bool) {
	_, rest, _ := bytes.Cut(dsdt, []byte("_S5_"+amlPackage))
	if len(rest) == 0 {
		return 0, false
	}
	skip := 1 + int(rest[0]>>6) + 1 // the package's length, and its count of elements
	value, ok := integer(rest[min(skip, len(rest)):])
	return uint16(value), ok && value < sleepTypeLimit
}

// eventDevice finds the register and the interrupt of QEMU's generic event
// device (section 5.6.9).
func eventDevice(dsdt []byte) (register uint64, irq int) {
	_, device, _ := bytes.Cut(dsdt, []byte("ACPI0013"))
	_, interrupt, _ := bytes.Cut(device, []byte(oneInterrupt))
	_, region, _ := bytes.Cut(device, append([]byte(amlRegion+"EREG"), spaceMemory))
	register, ok := integer(region)
	if !ok || register%4 != 0 || len(interrupt) < 6 {
		return 0, 0
	}
	return register, int(binary.LittleEndian.Uint32(interrupt[2:]))
}

// integer decodes the constant at the start of aml.
func integer(aml []byte) (value uint64, ok bool) {
	if len(aml) == 0 {
		return 0, false
	}
	var size int
	switch aml[0] {
	case amlZero, amlOne:
		return uint64(aml[0]), true
	case amlByte, amlWord, amlDWord:
		size = 1 << (aml[0] - amlByte)
	case amlQWord:
		size = 8
	}
	if size == 0 || len(aml) <= size {
		return 0, false
	}
	var b [8]byte
	copy(b[:], aml[1:1+size])
	return binary.LittleEndian.Uint64(b[:]), true
}
