//go:build yolk

package boot

import (
	"encoding/binary"
	"errors"

	"github.com/u-root/u-root/pkg/acpi"
	"github.com/usbarmory/tamago/soc/intel/ioapic"
	"github.com/usbarmory/tamago/soc/intel/rtc"

	"github.com/yolk-go/yolk/kernel/boot/handoff"
	"github.com/yolk-go/yolk/kernel/clock"
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/trap"
)

type firmware struct {
	tables []acpi.Table
}

// ACPI returns the whole table with a signature, or nil.
func (f *firmware) ACPI(signature string) []byte {
	for _, t := range f.tables {
		if t.Sig() == signature {
			return t.Data()
		}
	}
	return nil
}

func discover() error {
	if err := Machine.readTables(); err != nil {
		return errors.New("bad ACPI tables: " + err.Error())
	}
	findSoftOff()
	madt, ok := handoff.ParseMADT(Machine.ACPI("APIC"))
	if !ok {
		// A machine without ACPI still has these, at the usual places.
		madt = handoff.MADT{LocalAPIC: 0xfee0_0000, IOAPICs: []handoff.IOAPIC{{Addr: 0xfec0_0000}}}
	}
	var routers []ioapic.IOAPIC
	for _, r := range madt.IOAPICs {
		base := mm.MapDevice(uintptr(r.Addr), mm.PageSize)
		routers = append(routers, ioapic.IOAPIC{Base: uint32(base), GSIBase: int(r.FirstIRQ)})
	}
	trap.Start(mm.MapDevice(uintptr(madt.LocalAPIC), mm.PageSize), routers)
	startCores(madt.Cores)

	for _, d := range handoff.FindDevices(Machine.ACPI("DSDT"), "LNRO0005") {
		Machine.Virtio = append(Machine.Virtio, Region(d))
	}
	return nil
}

// ACPI 6.5, section 5.2: the root pointer, a table's header, and the FADT.
const (
	rsdpRevision = 15
	rsdpRSDT     = 16
	rsdpXSDT     = 24
	rsdpSize     = 36
	tableLength  = 4
	headerSize   = 36
	fadtDSDT     = 40
	fadtXDSDT    = 140
)

func (f *firmware) readTables() error {
	if info.RSDP == 0 {
		return nil
	}
	rsdp := mm.MapFirmware(info.RSDP, rsdpSize)
	if string(rsdp[:8]) != "RSD PTR " {
		return nil
	}
	root, width := handoff.Field(rsdp, rsdpRSDT, 4), 4
	if rsdp[rsdpRevision] >= 2 {
		root, width = handoff.Field(rsdp, rsdpXSDT, 8), 8
	}
	if err := f.readTable(root); err != nil {
		return err
	}
	for list := f.tables[0].TableData(); len(list) >= width; list = list[width:] {
		if err := f.readTable(handoff.Field(list, 0, width)); err != nil {
			return err
		}
	}
	fadt := f.ACPI("FACP")
	if dsdt := handoff.Field(fadt, fadtXDSDT, 8); dsdt != 0 {
		return f.readTable(dsdt)
	} else if dsdt := handoff.Field(fadt, fadtDSDT, 4); dsdt != 0 {
		return f.readTable(dsdt)
	}
	return nil
}

func (f *firmware) readTable(addr uint64) error {
	const longest = 16 << 20
	length := binary.LittleEndian.Uint32(mm.MapFirmware(uintptr(addr), headerSize)[tableLength:])
	if length < headerSize || length > longest {
		return errors.New("a table has an impossible length")
	}
	tables, err := acpi.NewRaw(mm.MapFirmware(uintptr(addr), uintptr(length)))
	f.tables = append(f.tables, tables...)
	return err
}

// softOff is how to enter state S5. It is zero until that is known.
var softOff handoff.SoftOff

func findSoftOff() {
	softOff = handoff.FindSoftOff(Machine.ACPI("FACP"), Machine.ACPI("DSDT"))
	if softOff.Addr != 0 {
		softOff.Addr = mm.MapDevice(softOff.Addr, 1)
	}
}

func enterSoftOff() {
	switch {
	case softOff.Addr != 0:
		cpu.Write8(softOff.Addr, uint8(softOff.Value))
	case softOff.Port != 0:
		cpu.Out16(softOff.Port, softOff.Value)
	default:
		return
	}
	cpu.Halt() // the host takes a moment
}

// readBatteryClock returns Unix seconds, or 0 if there is no clock.
func readBatteryClock() int64 {
	const absent = 0xff
	cpu.Out8(rtc.CMOS_RTC_OUT, rtc.STATUSA)
	if cpu.In8(rtc.CMOS_RTC_IN) == absent {
		return 0
	}
	// A reading fails, or is torn, during the clock's update, so two must agree.
	var battery rtc.RTC
	for deadline := clock.Now() + 1e9; clock.Now() < deadline; {
		first, err1 := battery.Now()
		second, err2 := battery.Now()
		if err1 == nil && err2 == nil && first.Equal(second) {
			return first.Unix()
		}
	}
	return 0
}
