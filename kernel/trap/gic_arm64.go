//go:build yolk

package trap

import (
	"errors"
	"strconv"

	"github.com/usbarmory/tamago/arm64/gic"

	"github.com/yolk-go/yolk/kernel/clock"
	"github.com/yolk-go/yolk/kernel/cpu"
)

// A GIC is a mapped interrupt controller. Version 3 has redistributors. Version
// 2, which QEMU gives by default, has a CPU interface instead.
type GIC struct {
	Distributor    uintptr
	Redistributors uintptr
	CPUInterface   uintptr
	TimerIRQ       int // of the virtual timer
}

// What TamaGo's driver lacks, from Arm IHI 0069 (version 3) and IHI 0048
// (version 2). That driver uses group 0, but on version 3 a hypervisor may deliver
// only group 1.
const (
	wakeIRQ     = 0
	firstShared = 32
	noIRQ       = 1020
	firstLPI    = 8192

	distributorTrigger   = 0xc00 // two bits for each interrupt
	triggerEdge          = 2
	enableGroup1         = 1 << 1
	distributorRoute     = 0x6000
	redistributorType    = 0x0008
	typeIsLast           = 1 << 4
	typeHasVirtualFrames = 1 << 1
	redistributorSize    = 0x20000

	v2Targets     = 0x800
	v2SendSGI     = 0xf00
	v2Control     = 0x00
	v2Priority    = 0x04
	v2Acknowledge = 0x0c
	v2End         = 0x10
)

// Set by Start.
var (
	controller GIC
	version3   bool
)

// Start takes the interrupt controller into use, on the first core.
func Start(g GIC) {
	controller = g
	if version3 = g.Redistributors != 0; version3 {
		(&gic.GIC{GICD: uint32(g.Distributor), GICR: uint32(redistributor())}).Init()
		cpu.Write32(g.Distributor+gic.GICD_CTLR, cpu.Read32(g.Distributor+gic.GICD_CTLR)|enableGroup1)
	} else {
		cpu.Write32(g.Distributor+gic.GICD_CTLR, 1)
	}
	Call(func() {
		thisCore().startGIC()
		started = true
	})
}

// Hardware names what the package uses of the CPU.
func Hardware() []string {
	if version3 {
		return []string{"gicv3"}
	}
	return []string{"gicv2"}
}

// redistributor finds the one that belongs to the calling core.
func redistributor() uintptr {
	affinity := cpu.Affinity()
	want := uint32(affinity&0xffffff | affinity>>32<<24)
	for base := controller.Redistributors; ; base += redistributorSize {
		flags := cpu.Read32(base + redistributorType)
		if cpu.Read32(base+redistributorType+4) == want || flags&typeIsLast != 0 {
			return base
		}
		if flags&typeHasVirtualFrames != 0 {
			base += redistributorSize
		}
	}
}

func (c *core) startGIC() {
	private := uint32(1<<wakeIRQ | 1<<controller.TimerIRQ)
	if !version3 {
		c.target = uint64(cpu.Read8(controller.Distributor + v2Targets))
		cpu.Write32(controller.Distributor+gic.GICD_ISENABLER, private)
		cpu.Write32(controller.CPUInterface+v2Priority, 0xff)
		cpu.Write32(controller.CPUInterface+v2Control, 1)
		return
	}
	c.target = cpu.Affinity()
	base := redistributor()
	c.redistributor = base
	cpu.Write32(base+gic.GICR_WAKER, 0)
	for cpu.Read32(base+gic.GICR_WAKER)&(1<<gic.WAKER_CHILDREN_ASLEEP) != 0 {
		cpu.Pause()
	}
	cpu.Write32(base+gic.GICR_IGROUPR, private)
	cpu.Write32(base+gic.SGI_BASE+gic.GICD_ISENABLER, private)
	startCPUInterface()
}

func armTimer(nanos int64) { startTimer(cpu.Ticks() + clock.Ticks(nanos) + 1) }

// serve takes one interrupt. It ends it only once the line has dropped, or the
// controller would raise it again.
func (c *core) serve() {
	var acknowledged, irq uint32
	if version3 {
		acknowledged = acknowledge()
		irq = acknowledged
	} else {
		acknowledged = cpu.Read32(controller.CPUInterface + v2Acknowledge)
		irq = acknowledged & 0x3ff // the rest names the sender
	}
	switch {
	case irq >= firstLPI:
		runHandlers(irq - irq%cpu.MaxCores)
	case irq >= noIRQ:
		return
	case int(irq) == controller.TimerIRQ:
		stopTimer()
		c.timerFired()
	default:
		runHandlers(irq)
	}
	if version3 {
		endInterrupt(acknowledged)
	} else {
		cpu.Write32(controller.CPUInterface+v2End, acknowledged)
	}
}

// Interrupt makes another core enter the kernel, and so call Next.
func Interrupt(id int) {
	target := cores[id].target
	if !version3 {
		cpu.Write32(controller.Distributor+v2SendSGI, uint32(target)<<16|wakeIRQ)
		return
	}
	aff0, aff1, aff2, aff3 := target&0xff, target>>8&0xff, target>>16&0xff, target>>32
	sendSGI(aff3<<48 | aff0/16<<44 | aff2<<32 | wakeIRQ<<24 | aff1<<16 | 1<<(aff0%16))
}

func lineSource(irq int) (uint32, error) {
	if irq < firstShared || irq >= noIRQ {
		return 0, errors.New("the GIC has no shared interrupt " + strconv.Itoa(irq))
	}
	return uint32(irq), nil
}

func enableLine(line Line, _ uint32) {
	base, n, target := controller.Distributor, uintptr(line.IRQ), cores[0].target
	update := func(register uintptr, clear, set uint32) {
		cpu.Write32(base+register, cpu.Read32(base+register)&^clear|set)
	}
	if edge := uint32(triggerEdge) << (n % 16 * 2); line.Edge {
		update(distributorTrigger+n/16*4, 0, edge)
	} else {
		update(distributorTrigger+n/16*4, edge, 0)
	}
	if version3 {
		update(gic.GICD_IGROUPR+n/32*4, 0, 1<<(n%32))
		cpu.Write32(base+distributorRoute+8*n, uint32(target))
		cpu.Write32(base+distributorRoute+8*n+4, uint32(target>>32))
	} else {
		cpu.Write8(base+v2Targets+n, uint8(target))
	}
	cpu.Write32(base+gic.GICD_ISENABLER+n/32*4, 1<<(n%32))
}

// Messages raise LPIs, each of which is for one core. So a source is the first of a
// run of them, in the order of the cores.
func messageSource() (lpi uint32, err error) {
	return firstLPI + uint32(bound.Load())*cpu.MaxCores, nil
}

// Redistributor returns the mapped redistributor of a core, or 0 with a GICv2.
func Redistributor(id int) uintptr { return cores[id].redistributor }

func acknowledge() uint32
func endInterrupt(acknowledged uint32)
func startTimer(ticks uint64)
func stopTimer()
func startCPUInterface()
func sendSGI(target uint64)
