package acpi

import (
	"encoding/binary"
	"testing"
)

const (
	softOff = "\x08_S5_\x12\x07\x04\x0a\x05\x00\x00\x00"
	events  = "\x08_HID\x0dACPI0013\x00\x08_CRS\x11\x0e\x0a\x0b\x89\x06\x00\x03\x01\x09\x00\x00\x00\x79\x00" +
		"\x5b\x80EREG\x00\x0c\x00\x00\xa0\xfe\x0a\x04"
)

func fixedFADT() []byte {
	b := make([]byte, 244)
	b[46], b[48], b[52], b[57], b[64], b[65], b[88] = 9, 0xb2, 2, 6, 4, 6, 4
	return b
}

func reducedFADT() []byte {
	b := make([]byte, 268)
	b[114] = 0x10
	binary.LittleEndian.PutUint64(b[248:], 0xfea00200)
	return b
}

func TestParsePower(t *testing.T) {
	fixed := Power{IRQ: 9, StatusPort: 0x600, EnablePort: 0x602, ControlPort: 0x604, CommandPort: 0xb2, EnableCommand: 2}
	fixedWithOff := fixed
	fixedWithOff.Off = Write{0x604, true, 2, 0x2000}
	for _, test := range []struct {
		name string
		fadt []byte
		dsdt string
		want Power
	}{
		{"q35", fixedFADT(), "\x08_S5_\x12\x06\x04\x00\x00\x00\x00", fixedWithOff},
		{"no S5", fixedFADT(), "", fixed},
		{"computed S5", fixedFADT(), "\x08_S5_\x12\x06\x04SLPT", fixed},
		{"microvm", reducedFADT(), events + softOff, Power{IRQ: 9, Events: 0xfea00000, Off: Write{0xfea00200, false, 1, 0x34}}},
		{"another event device", reducedFADT(), events[:34], Power{}},
	} {
		if got, err := ParsePower(test.fadt, []byte(test.dsdt)); err != nil || got != test.want {
			t.Errorf("%s: got %+v, %v; want %+v", test.name, got, err, test.want)
		}
	}
	for _, fadt := range [][]byte{nil, fixedFADT()[:100], make([]byte, 244)} {
		if _, err := ParsePower(fadt, nil); err == nil {
			t.Errorf("a FADT of %d bytes without registers was accepted", len(fadt))
		}
	}
}

func FuzzParsePower(f *testing.F) {
	f.Add(fixedFADT(), []byte(softOff))
	f.Add(reducedFADT(), []byte(events+softOff))
	f.Fuzz(func(t *testing.T, fadt, dsdt []byte) {
		if p, err := ParsePower(fadt, dsdt); err != nil && p != (Power{}) || p.Events%4 != 0 {
			t.Errorf("got %+v, %v", p, err)
		}
	})
}
