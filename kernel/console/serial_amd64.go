//go:build yolk

package console

import (
	"github.com/usbarmory/tamago/soc/intel/uart"
	"github.com/yolk-go/yolk/kernel/cpu"
)

const (
	com1    = 0x3f8
	com1IRQ = 4

	interruptOnData = 1 << 0 // in a 16550's IER
)

func serialIRQ() int { return com1IRQ }

func serialHasRoom() bool { return cpu.In8(com1+uart.LSR)&(1<<uart.LSR_THRE) != 0 }

func setSerialInterrupt(on bool) {
	if !on {
		cpu.Out8(com1+uart.IER, 0)
		return
	}
	cpu.Out8(com1+uart.MCR, 1<<uart.MCR_INTEN|1<<uart.MCR_RTS|1<<uart.MCR_DTR)
	cpu.Out8(com1+uart.IER, interruptOnData)
}
