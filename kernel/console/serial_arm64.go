//go:build yolk

package console

import (
	"github.com/yolk-go/yolk/kernel/boot"
	"github.com/yolk-go/yolk/kernel/cpu"
)

// PrimeCell UART (PL011) Technical Reference Manual r1p5, section 3.3.
const (
	uartFlags         = 0x18
	uartInterruptMask = 0x38

	flagTransmitFull = 1 << 5
	interruptReceive = 1 << 4
	interruptTimeout = 1 << 6 // bytes have waited in a FIFO below its level
)

func serialHasRoom() bool { return cpu.Read32(boot.Machine.UART.Addr+uartFlags)&flagTransmitFull == 0 }

func setSerialInterrupt(on bool) {
	var mask uint32
	if on {
		mask = interruptReceive | interruptTimeout
	}
	cpu.Write32(boot.Machine.UART.Addr+uartInterruptMask, mask)
}
