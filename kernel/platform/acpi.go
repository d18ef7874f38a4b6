//go:build yolk

package platform

import (
	"encoding/binary"
	"errors"

	"github.com/u-root/u-root/pkg/acpi"

	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/platform/handoff"
)

var tables []acpi.Table

// ACPI returns the whole table with a signature, or nil.
func ACPI(signature string) []byte {
	for _, t := range tables {
		if t.Sig() == signature {
			return t.Data()
		}
	}
	return nil
}

func generationIDFromACPI() uintptr {
	for _, t := range tables {
		if addr := handoff.FindGenerationID(t.Data()); addr != 0 {
			return addr
		}
	}
	return 0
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

// readACPI reads the tables, given memory that has the root pointer, if there is one.
func readACPI(area []byte) error {
	if offset := handoff.FindRSDP(area); offset >= 0 {
		if err := readRoot(area[offset:]); err != nil {
			return errors.New("bad ACPI tables: " + err.Error())
		}
	}
	Virtio = handoff.FindDevices(ACPI("DSDT"), "LNRO0005")
	return nil
}

func readRoot(rsdp []byte) error {
	root, width := handoff.Field(rsdp, rsdpRSDT, 4), 4
	if rsdp[rsdpRevision] >= 2 {
		root, width = handoff.Field(rsdp, rsdpXSDT, 8), 8
	}
	if err := readTable(root); err != nil {
		return err
	}
	for list := tables[0].TableData(); len(list) >= width; list = list[width:] {
		if err := readTable(handoff.Field(list, 0, width)); err != nil {
			return err
		}
	}
	fadt := ACPI("FACP")
	if dsdt := handoff.Field(fadt, fadtXDSDT, 8); dsdt != 0 {
		return readTable(dsdt)
	} else if dsdt := handoff.Field(fadt, fadtDSDT, 4); dsdt != 0 {
		return readTable(dsdt)
	}
	return nil
}

func readTable(addr uint64) error {
	const longest = 16 << 20
	length := binary.LittleEndian.Uint32(mm.MapFirmware(uintptr(addr), headerSize)[tableLength:])
	if length < headerSize || length > longest {
		return errors.New("a table has an impossible length")
	}
	read, err := acpi.NewRaw(mm.MapFirmware(uintptr(addr), uintptr(length)))
	tables = append(tables, read...)
	return err
}
