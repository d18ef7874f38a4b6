//go:build yolk

package uart

import (
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/platform"
	"github.com/yolk-go/yolk/kernel/trap"
)

// A model is where a kind of port keeps what this package needs.
type model struct {
	status, interrupts uintptr // registers; the data is at 0
	hasData, hasRoom   uint32  // in status
	inverted           uint32  // those of them that are 0 if so
	onData             uint32  // in interrupts
}

var (
	// Arm DDI 0183, "Register descriptions". One interrupt is for a FIFO at its
	// level, and one for bytes that have waited below it.
	pl011 = model{status: 0x18, interrupts: 0x38, hasData: 1 << 4, hasRoom: 1 << 5, inverted: 3 << 4, onData: 1<<4 | 1<<6}
	// PC16550D data sheet, "Summary of registers".
	ns16550 = model{status: 5, interrupts: 1, hasData: 1 << 0, hasRoom: 1 << 5, onData: 1 << 0}
)

var (
	port   = &platform.Loader.Serial
	mapped uintptr
)

func Map() {
	if port.Addr != 0 {
		mapped = mm.MapDevice(port.Addr, 0x40)
	}
}

func Line() trap.Line { return trap.Line(port.Line) }

func kind() *model {
	if port.PL011 {
		return &pl011
	}
	return &ns16550
}

// locate returns a register's address, and whether it has 32 bits.
func locate(register uintptr) (addr uintptr, wide bool) {
	if addr = mapped; addr == 0 {
		addr = mm.Window + port.Addr
	}
	return addr + register<<port.Shift, port.PL011 || port.Shift >= 2
}

func read(register uintptr) uint32 {
	addr, wide := locate(register)
	if wide {
		return cpu.Read32(addr)
	}
	return uint32(cpu.Read8(addr))
}

func write(register uintptr, value uint32) {
	switch addr, wide := locate(register); {
	case port.Addr == 0:
	case wide:
		cpu.Write32(addr, value)
	default:
		cpu.Write8(addr, uint8(value))
	}
}

func status() uint32 { return read(kind().status) ^ kind().inverted }

func HasRoom() bool { return port.Addr == 0 || status()&kind().hasRoom != 0 }

func put(c byte) {
	for !HasRoom() {
		cpu.Pause()
	}
	write(0, uint32(c))
}

func Read() (byte, bool) {
	if port.Addr == 0 || status()&kind().hasData == 0 {
		return 0, false
	}
	return byte(read(0)), true
}

func SetInterrupt(on bool) {
	if on {
		write(kind().interrupts, kind().onData)
	} else {
		write(kind().interrupts, 0)
	}
}
