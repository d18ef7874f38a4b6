//go:build yolk

package uart

import (
	"github.com/usbarmory/tamago/soc/intel/uart"

	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/trap"
)

const (
	com1, com1IRQ   = 0x3f8, 4
	interruptOnData = 1 << 0 // in IER
	absent          = 0xff   // as a port without a device reads
)

var port = uart.UART{Base: com1}

func Map() {} // it has I/O ports

func Line() trap.Line { return trap.Line{IRQ: com1IRQ, Edge: true} }

// HasRoom asks whether there is a port at all, as some monitors read 0 without one.
func HasRoom() bool { return cpu.In8(com1+uart.LSR)&(1<<uart.LSR_THRE) != 0 || !present() }

// present looks for the scratch register, which every 16550 has.
func present() bool {
	const scratch, pattern = 7, 0x5a
	cpu.Out8(com1+scratch, pattern)
	return cpu.In8(com1+scratch) == pattern
}

func put(c byte) {
	for !HasRoom() {
		cpu.Pause()
	}
	cpu.Out8(com1+uart.THR, c)
}

func Read() (byte, bool) {
	if cpu.In8(com1+uart.LSR) == absent {
		return 0, false
	}
	return port.Rx()
}

func SetInterrupt(on bool) {
	if !on {
		cpu.Out8(com1+uart.IER, 0)
		return
	}
	cpu.Out8(com1+uart.MCR, 1<<uart.MCR_INTEN|1<<uart.MCR_RTS|1<<uart.MCR_DTR)
	cpu.Out8(com1+uart.IER, interruptOnData)
}
