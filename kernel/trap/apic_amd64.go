//go:build yolk

package trap

import (
	"errors"
	"strconv"
	"sync/atomic"
	"unsafe"

	"github.com/usbarmory/tamago/amd64/lapic"
	"github.com/usbarmory/tamago/soc/intel/ioapic"

	"github.com/yolk-go/yolk/kernel/clock"
	"github.com/yolk-go/yolk/kernel/cpu"
)

// What TamaGo's driver lacks, from Intel SDM vol. 3A, "Advanced Programmable
// Interrupt Controller".
const (
	apicTimerInitial = 0x380
	apicTimerCurrent = 0x390
	apicTimerDivide  = 0x3e0
	divideBy16       = 0b0011
	apicEnable       = 1 << lapic.SVR_ENABLE

	ipiAssert  = 1 << lapic.ICR_INIT
	ipiPending = 1 << lapic.ICR_DLV_STATUS
	ipiNMI     = lapic.ICR_DLV_NMI | ipiAssert

	msrAPICBase    = 0x1b
	baseX2APIC     = 1 << 10
	msrX2APIC      = 0x800 // plus a sixteenth of the register's offset
	msrTSCDeadline = 0x6e0
	msrKVMEOI      = 0x4b56_4d04 // Linux, Documentation/virt/kvm/x86/msr.rst
	kvmEOIEnable   = 1

	messageAddress = 0xfee0_0000
)

// Set by Start.
var (
	local       lapic.LAPIC
	routers     []ioapic.IOAPIC
	useX2APIC   bool
	useDeadline bool
	toAPICTicks clock.Rate
)

// KVM sets a core's flag when clearing it will do to end an interrupt, which saves an exit.
var easyEOI [cpu.MaxCores]struct {
	flag atomic.Uint32
	_    [60]byte // the rest of a cache line
}

// Guarded by bindLock.
var (
	nextVector  uint32 = firstDeviceVector
	lineVectors        = map[int]uint32{}
)

// Start takes the mapped interrupt controllers into use, on the first core.
func Start(localBase uintptr, ioAPICs []ioapic.IOAPIC) {
	local.Base, routers = uint32(localBase), ioAPICs
	useX2APIC, useDeadline = cpu.Has(cpu.X2APIC), cpu.Has(cpu.TSCDeadline)
	Call(func() {
		thisCore().startAPIC()
		if !useDeadline {
			toAPICTicks = measureTimer()
		}
		started = true
	})
}

// Hardware names what the package uses of the CPU.
func Hardware() []string {
	either := func(used bool, name, other string) string {
		if used {
			return name
		}
		return other
	}
	return []string{
		either(useX2APIC, "x2apic", "xapic"), either(useDeadline, "tsc-deadline", "apic-timer"),
		either(cpu.KVMHas(cpu.KVMEOI), "kvm-eoi", "apic-eoi"), either(useXSAVE, "xsave", "fxsave"),
	}
}

func (c *core) startAPIC() {
	if useX2APIC {
		cpu.WriteMSR(msrAPICBase, cpu.ReadMSR(msrAPICBase)|baseX2APIC)
		c.apicID = readAPIC(lapic.LAPIC_ID)
	} else {
		c.apicID = readAPIC(lapic.LAPIC_ID) >> lapic.ID
	}
	writeAPIC(lapic.LAPIC_SVR, apicEnable|vectorSpurious)
	if cpu.KVMHas(cpu.KVMEOI) {
		cpu.TellKVM(msrKVMEOI, unsafe.Pointer(&easyEOI[c.id].flag), kvmEOIEnable)
	}
	writeAPIC(apicTimerDivide, divideBy16)
	mode := uint32(lapic.TIMER_MODE_ONE_SHOT)
	if useDeadline {
		mode = lapic.TIMER_MODE_TSC_DEADLINE
	}
	writeAPIC(lapic.LAPIC_LVT_TIMER, mode<<lapic.TIMER_MODE|vectorTimer)
	cpu.Barrier() // the mode is set before a deadline is
}

// measureTimer times the APIC's timer against the clock. The clock is read
// outside the timer, so a stall of the host can only make the rate seem lower,
// and a timer that is set by a low rate fires early, which does no harm.
func measureTimer() (best clock.Rate) {
	const window = 200_000 // nanoseconds
	writeAPIC(apicTimerInitial, ^uint32(0))
	for range 4 {
		start := clock.Now()
		first := readAPIC(apicTimerCurrent)
		for clock.Now() < start+window {
		}
		ticks := first - readAPIC(apicTimerCurrent)
		best = max(best, clock.NewRate(uint64(clock.Now()-start), uint64(ticks)))
	}
	writeAPIC(apicTimerInitial, 0)
	return best
}

func readAPIC(register uintptr) uint32 {
	if useX2APIC {
		return uint32(cpu.ReadMSR(msrX2APIC + uint32(register/16)))
	}
	return cpu.Read32(uintptr(local.Base) + register)
}

func writeAPIC(register uintptr, value uint32) {
	if useX2APIC {
		cpu.WriteMSR(msrX2APIC+uint32(register/16), uint64(value))
	} else {
		cpu.Write32(uintptr(local.Base)+register, value)
	}
}

func armTimer(nanos int64) {
	if useDeadline {
		cpu.WriteMSR(msrTSCDeadline, cpu.Ticks()+clock.Ticks(nanos)+1)
	} else {
		writeAPIC(apicTimerInitial, uint32(min(toAPICTicks.Convert(uint64(nanos))+1, 1<<32-1)))
	}
}

func (c *core) serve(vector uint32) {
	switch vector {
	case vectorSpurious:
		return // it takes no acknowledgement
	case vectorTimer:
		c.timerFired()
	case vectorWake:
	default:
		runHandlers(vector)
	}
	if easyEOI[c.id].flag.Swap(0) != 0 {
		return
	}
	if useX2APIC {
		writeAPIC(lapic.LAPIC_EOI, 0)
	} else {
		local.ClearInterrupt()
	}
}

// Interrupt makes another core enter the kernel, and so call Next.
func Interrupt(id int) { sendIPI(cores[id].apicID, ipiAssert|vectorWake) }

// sendIPI stands in for TamaGo's, which may call the scheduler while it waits.
func sendIPI(apicID, command uint32) {
	if useX2APIC {
		cpu.Barrier() // this write, unlike others, may pass earlier stores
		cpu.WriteMSR(msrX2APIC+lapic.LAPIC_ICRL/16, uint64(apicID)<<32|uint64(command))
		return
	}
	for readAPIC(lapic.LAPIC_ICRL)&ipiPending != 0 {
		cpu.Pause()
	}
	writeAPIC(lapic.LAPIC_ICRH, apicID<<lapic.ID)
	writeAPIC(lapic.LAPIC_ICRL, command)
}

// FirstAPICID returns the APIC id of the core that booted.
func FirstAPICID() uint32 { return cores[0].apicID }

// StartCore resets a core and starts it, in real mode, at a page below 1 MiB.
// A virtual core needs none of the delays that a physical one does.
func StartCore(apicID uint32, page uintptr) {
	Call(func() {
		sendIPI(apicID, lapic.ICR_DLV_INIT|ipiAssert)
		sendIPI(apicID, lapic.ICR_DLV_SIPI|ipiAssert|uint32(page>>12))
	})
}

// silencePIC masks the 8259s, which the firmware leaves on exception vectors.
func silencePIC() {
	const primaryMask, secondaryMask = 0x21, 0xa1
	cpu.Out8(primaryMask, 0xff)
	cpu.Out8(secondaryMask, 0xff)
}

func newVector() (uint32, error) {
	if nextVector == vectorWake {
		return 0, errors.New("out of interrupt vectors")
	}
	nextVector++
	return nextVector - 1, nil
}

func routerOf(irq int) *ioapic.IOAPIC {
	for i := range routers {
		if r := &routers[i]; r.GSIBase <= irq && irq < r.GSIBase+r.Entries() {
			return r
		}
	}
	return nil
}

func lineSource(irq int) (vector uint32, err error) {
	if routerOf(irq) == nil {
		return 0, errors.New("no I/O APIC has interrupt " + strconv.Itoa(irq))
	}
	if lineVectors[irq] == 0 {
		lineVectors[irq], err = newVector()
	}
	return lineVectors[irq], err
}

func enableLine(line Line, vector uint32) {
	r := routerOf(line.IRQ)
	r.EnableInterrupt(line.IRQ, int(vector))
	if !line.Edge {
		// TamaGo leaves the entry selected, and edge-triggered (Intel 82093AA, IOREDTBL).
		const levelTriggered = 1 << 15
		cpu.Write32(uintptr(r.Base)+ioapic.IOWIN, vector|levelTriggered)
	}
}

// A message has the same vector whichever core it is for.
func messageSource() (vector uint32, err error) { return newVector() }

// MessageAddress returns where a device writes a source to interrupt a core, if
// the core's APIC id fits in an address.
func MessageAddress(id int) (addr uint64, ok bool) {
	apicID := cores[id].apicID
	return messageAddress | uint64(apicID)<<12, apicID < 0xff
}
