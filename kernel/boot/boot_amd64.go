//go:build yolk

package boot

import (
	"unsafe"

	"github.com/usbarmory/tamago/soc/intel/ioapic"

	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/platform"
	"github.com/yolk-go/yolk/kernel/platform/handoff"
	"github.com/yolk-go/yolk/kernel/trap"
)

// The 32-bit code at the entry cannot name a Go symbol, so what it builds is at
// fixed addresses: page tables for the first 4 GiB and for the window, and a GDT.
const (
	bootTables     = 0x10_0000
	bootTablesSize = 11 * mm.PageSize
	bootGDT        = bootTables + bootTablesSize
	bootGDTPointer = bootGDT + 16
	bootEnd        = bootGDT + mm.PageSize
	trampolinePage = 0x8000
)

// bootMemory is RAM that the allocator must leave alone: the firmware's first
// megabyte, and the above.
var bootMemory = mm.Range{End: bootEnd}

// bootTLS is where compiled code finds bootG.
//
//lint:ignore U1000 assembly uses it
var bootTLS [2]uintptr

func checkCPU() (problem string) { return "" } // the entry has

func capabilities() uintptr { return 0 } // Go asks the CPU itself

var madt handoff.MADT

func startInterrupts() error {
	var ok bool
	if madt, ok = handoff.ParseMADT(platform.ACPI("APIC")); !ok {
		// A machine without ACPI still has these, at the usual places.
		madt = handoff.MADT{LocalAPIC: 0xfee0_0000, IOAPICs: []handoff.IOAPIC{{Addr: 0xfec0_0000}}}
	}
	var routers []ioapic.IOAPIC
	for _, r := range madt.IOAPICs {
		base := mm.MapDevice(uintptr(r.Addr), mm.PageSize)
		routers = append(routers, ioapic.IOAPIC{Base: uint32(base), GSIBase: int(r.FirstIRQ)})
	}
	trap.Start(mm.MapDevice(uintptr(madt.LocalAPIC), mm.PageSize), routers)
	return nil
}

// trampoline takes another core from real mode straight to long mode. It is
// data because Go's assembler has no 16-bit mode.
type trampoline struct {
	code  [52]byte
	entry [2]uint16 // the far jump's operand
	cs    uint16
	gdt   [3]uint16
}

const trampolineCode = "" +
	"\xfa" + // cli
	"\x66\xb8\x20\x06\x00\x00\x0f\x22\xe0" + // cr4 = CR4_BITS
	"\x66\xb8\x00\x00\x10\x00\x0f\x22\xd8" + // cr3 = bootTables
	"\x66\xb9\x80\x00\x00\xc0\x0f\x32\x80\xcc\x09\x0f\x30" + // efer |= EFER_BITS
	"\x2e\x66\x0f\x01\x16\x3a\x00" + // lgdt cs:gdt
	"\x66\xb8\x23\x00\x01\x80\x0f\x22\xc0" + // cr0 = CR0_BITS
	"\x90\x90\x66\xea" // jmp far, to what follows

func startCores() {
	if len(madt.Cores) < 2 {
		return
	}
	t := cpu.At[trampoline](mm.MapDevice(trampolinePage, unsafe.Sizeof(trampoline{})))
	t.code = [len(t.code)]byte([]byte(trampolineCode))
	t.entry, t.cs = [2]uint16{uint16(otherEntry()), uint16(otherEntry() >> 16)}, 8
	t.gdt = *cpu.At[[3]uint16](mm.Window + bootGDTPointer)
	for _, id := range madt.Cores {
		if id != trap.FirstAPICID() && trap.Cores() < cpu.MaxCores {
			addCore(func() bool {
				trap.StartCore(id, trampolinePage)
				return true
			})
		}
	}
}

func otherEntry() uintptr
