package handoff

import "testing"

const eventDeviceAML = "\x08_HID\x0dACPI0013\x00\x08_CRS\x11\x0e\x0a\x0b\x89\x06\x00\x03\x01\x09\x00\x00\x00\x79\x00" +
	"\x5b\x80EREG\x00\x0c\x00\x00\xa0\xfe\x0a\x04"

var (
	fixedFADT   = []byte{46: 9, 48: 0xb2, 52: 2, 57: 6, 64: 4, 65: 6, 88: 4, 243: 0}
	reducedFADT = []byte{114: 0x10, 267: 0}
)

func TestFindPowerButton(t *testing.T) {
	for _, test := range []struct {
		name string
		fadt []byte
		dsdt string
		want PowerButton
	}{
		{"q35", fixedFADT, "", PowerButton{Line{9, false}, 0x600, 0x602, 0x604, 0xb2, 2, 0, EventRegister{}}},
		{"microvm", reducedFADT, eventDeviceAML, PowerButton{Line: Line{9, true}, Events: 0xfea00000, EventRegister: EventRegister{4, 2}}},
		{"Cloud Hypervisor", reducedFADT, "\x5b\x80GDST\x00\x0e\x00\xe0\xfe\xff\xff\x3f\x00\x00\x01" + eventDeviceAML[:35],
			PowerButton{Line: Line{9, true}, Events: 0x3fff_fffe_e000, EventRegister: EventRegister{1, 8}}},
		{"another event device", reducedFADT, eventDeviceAML[:35], PowerButton{}},
		{"truncated", fixedFADT[:70], "", PowerButton{}},
		{"no ACPI", nil, "", PowerButton{}},
	} {
		if got := FindPowerButton(test.fadt, []byte(test.dsdt)); got != test.want {
			t.Errorf("%s: got %+v, want %+v", test.name, got, test.want)
		}
	}
}

func FuzzFindPowerButton(f *testing.F) {
	f.Add(fixedFADT, []byte{})
	f.Add(reducedFADT, []byte(eventDeviceAML))
	f.Fuzz(func(t *testing.T, fadt, dsdt []byte) {
		if b := FindPowerButton(fadt, dsdt); b.Events%4 != 0 || b.Events != 0 && b.StatusPort != 0 {
			t.Errorf("got %+v", b)
		}
	})
}
