//go:build yolk

package console

import (
	"github.com/yolk-go/yolk/kernel/boot"
	"github.com/yolk-go/yolk/kernel/cpu"
)

// The PL011 serial port (Arm DDI 0183, "Register descriptions").
const (
	uartFlags         = 0x18
	uartInterruptMask = 0x38

	flagTransmitFull = 1 << 5
	interruptReceive = 1 << 4
	interruptTimeout = 1 << 6 // bytes have waited in a FIFO below its level
)

func serialIRQ() int {
	if ports := boot.Machine.Compatible("arm,pl011"); len(ports) > 0 {
		return boot.RegionOf(ports[0], 0).IRQ
	}
	return -1
}

func serialHasRoom() bool {
	return boot.SerialBase() == 0 || cpu.Read32(boot.SerialBase()+uartFlags)&flagTransmitFull == 0
}

func setSerialInterrupt(on bool) {
	var mask uint32
	if on {
		mask = interruptReceive | interruptTimeout
	}
	cpu.Write32(boot.SerialBase()+uartInterruptMask, mask)
}
