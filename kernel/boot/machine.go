//go:build yolk

package boot

import (
	"strconv"

	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/clock"
	"github.com/yolk-go/yolk/kernel/trap"
)

// A Region is a device's registers, not yet mapped, and its interrupt line.
type Region struct {
	Addr, Size uintptr
	IRQ        int
}

// Machine is what Discover found.
var Machine struct {
	Virtio []Region // slots for virtio over MMIO, some of them empty
	firmware
}

// Discover reads the firmware's tables, and starts the interrupt controller, the
// wall clock and the other cores.
func Discover() {
	trap.Emulated = Enabled(wire.OptionEmulated)
	if err := discover(); err != nil {
		die(err.Error())
	}
	option, _ := Option(wire.OptionTime)
	launched, _ := strconv.ParseInt(option, 10, 64) // 0 means unknown
	clock.SetWall(readBatteryClock(), launched)
}
