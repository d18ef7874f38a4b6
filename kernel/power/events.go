//go:build yolk

package power

import (
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/platform/handoff"
	"github.com/yolk-go/yolk/kernel/trap"
)

var button handoff.PowerButton // with Events mapped

// listenToEvents serves a button that is on ACPI's generic event device.
func listenToEvents() error {
	button.Events = mm.MapDevice(button.Events, uintptr(button.Size))
	return trap.Handle(trap.Line(button.Line), eventInterrupt)
}

//yolk:interrupt
func eventInterrupt() {
	var events uint32
	if button.Size == 1 {
		events = uint32(cpu.Read8(button.Events))
	} else {
		events = cpu.Read32(button.Events)
	}
	if events&button.Mask != 0 {
		press()
	}
}
