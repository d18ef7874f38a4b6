//go:build yolk

package power

import (
	"errors"
	"slices"

	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/platform"
	"github.com/yolk-go/yolk/kernel/platform/handoff"
	"github.com/yolk-go/yolk/kernel/trap"
)

// The PL061 GPIO controller (Arm DDI 0190, "Register descriptions"). Each
// register has a bit for each pin. From reset, all pins are inputs that
// interrupt on a falling edge.
const (
	gpioRisingEdge = 0x40c
	gpioEnable     = 0x410
	gpioPending    = 0x418
	gpioClear      = 0x41c
	gpioPins       = 8
)

// The gpio-keys binding.
const (
	keyPower  = 116
	activeLow = 1 << 0
)

var (
	gpio uintptr
	pin  uint32 // as a mask
)

func listen() error {
	for _, keys := range platform.Compatible("gpio-keys") {
		for _, key := range keys.Children {
			if handoff.Cell(platform.Property(key, "linux,code"), 0) == keyPower {
				cells := platform.Property(key, "gpios")
				return listenToPin(handoff.Cell(cells, 0), handoff.Cell(cells, 1), handoff.Cell(cells, 2))
			}
		}
	}
	return nil
}

func listenToPin(phandle, number, flags uint32) error {
	controller := platform.Node(phandle)
	if !slices.Contains(platform.Compatible("arm,pl061"), controller) || number >= gpioPins {
		return errors.New("it is not on a pin of a PL061")
	}
	region := platform.DeviceOf(controller, 0)
	gpio, pin = mm.MapDevice(region.Addr, region.Size), 1<<number
	if flags&activeLow == 0 {
		cpu.Write32(gpio+gpioRisingEdge, pin)
	}
	cpu.Write32(gpio+gpioEnable, pin)
	return trap.Handle(trap.Line(region.Line), gpioInterrupt)
}

//yolk:interrupt
func gpioInterrupt() {
	if cpu.Read32(gpio+gpioPending)&pin != 0 {
		cpu.Write32(gpio+gpioClear, pin)
		press()
	}
}
