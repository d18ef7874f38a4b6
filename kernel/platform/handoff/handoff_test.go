package handoff

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"unsafe"

	"github.com/u-root/u-root/pkg/dt"

	"github.com/yolk-go/yolk/internal/wire"
)

func record(version uint32, words ...string) []byte {
	body := strings.Join(words, "\x00") + "\x00"
	b := binary.LittleEndian.AppendUint32([]byte(wire.BootMagic), version)
	return append(binary.LittleEndian.AppendUint32(b, uint32(len(body))), body...)
}

func arguments(w *Words) (list []string) {
	w.EachArgument(func(s string) { list = append(list, s) })
	return list
}

func values(w *Words, name string) (list []string) {
	w.EachValue(name, func(s string) { list = append(list, s) })
	return list
}

func TestWords(t *testing.T) {
	var w Words
	line := ` yolk.env="A=b c"	yolk.verbose yolk.environment=no -- 'it"s' "" virtio_mmio.device=4K@0x1:5`
	initrd := append(record(wire.Version, "yolk.env=", "yolk.env=B=\"", "--", "--", "", "yolk.env=C=d"), "archive"...)
	rest, problem := w.Parse([]byte(line), initrd)
	if string(rest) != "archive" || problem != "" {
		t.Fatalf("got %q, %q", rest, problem)
	}
	for name, want := range map[string][]string{
		"yolk.env":           {"A=b c", "", `B="`},
		"yolk.verbose":       {"1"},
		"virtio_mmio.device": {"4K@0x1:5"},
	} {
		if got := values(&w, name); !slices.Equal(got, want) {
			t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
	if got, want := arguments(&w), []string{`it"s`, "", "--", "", "yolk.env=C=d"}; !slices.Equal(got, want) {
		t.Errorf("the arguments are %q, want %q", got, want)
	}
}

func TestBadWords(t *testing.T) {
	for want, input := range map[string][2][]byte{
		"not closed":      {[]byte(`a "b`)},
		"longer than":     {bytes.Repeat([]byte("a"), MaxCommandLine+1)},
		"another version": {nil, record(wire.Version+1, "a")},
		"cut short":       {nil, record(wire.Version, "abc")[:wire.BootHeaderSize+2]},
	} {
		if _, problem := new(Words).Parse(input[0], input[1]); !strings.Contains(problem, want) {
			t.Errorf("got %q, want %q", problem, want)
		}
	}
}

// The runtime takes the words for C strings.
func FuzzWords(f *testing.F) {
	f.Add([]byte(`yolk.env=A=b -- "x y" ''`), record(wire.Version, "yolk.env=", "--", ""))
	f.Add(bytes.Repeat([]byte("a"), MaxCommandLine), []byte(wire.BootMagic))
	f.Fuzz(func(t *testing.T, line, initrd []byte) {
		var w Words
		if _, problem := w.Parse(line, initrd); problem != "" {
			return
		}
		words := append(arguments(&w), values(&w, wire.OptionEnv)...)
		for _, word := range words {
			if unsafe.Slice(unsafe.StringData(word), len(word)+1)[len(word)] != 0 {
				t.Errorf("no zero byte follows %q", word)
			}
		}
		if len(words) > w.Count() {
			t.Errorf("%d words, but Count is %d", len(words), w.Count())
		}
	})
}

func sampleTree(t testing.TB) []byte {
	node := func(name string, p ...dt.Property) *dt.Node { return dt.NewNode(name, dt.WithProperty(p...)) }
	memory := dt.PropertyString("device_type", "memory")
	tree := dt.FDT{
		Header:         dt.Header{Magic: dt.Magic, Version: 17, LastCompVersion: 16},
		ReserveEntries: []dt.ReserveEntry{{Address: 1 << 30, Size: 4096}},
		RootNode: dt.NewNode("", dt.WithChildren(
			node("secure", memory, dt.PropertyRegion("reg", 0, 16), dt.PropertyString("status", "disabled")),
			node("memory", dt.PropertyRegion("reg", 1<<30, 6<<30), memory),
			node("pl011", dt.PropertyString("compatible", "other\x00arm,pl011"), dt.PropertyRegion("reg", 0x9000, 4096),
				dt.PropertyU32Array("interrupts", []uint32{0, 1, 1})),
			node("psci", dt.PropertyString("compatible", "arm,psci-0.2"), dt.PropertyString("method", "smc")),
			dt.NewNode("reserved-memory", dt.WithChildren(node("firmware", dt.PropertyRegion("reg", 2<<30, 16)))),
			node("chosen", dt.PropertyString("bootargs", "a b"), dt.PropertyU32("rng-seed", 0x01020304),
				dt.PropertyU32("linux,initrd-start", 100), dt.PropertyU64("linux,initrd-end", 200)),
		)),
	}
	var b bytes.Buffer
	if _, err := tree.Write(&b); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func TestReadTree(t *testing.T) {
	tree := sampleTree(t)
	var info Info
	if problem := info.ReadTree(tree[:TreeSize(tree)]); problem != "" {
		t.Fatal(problem)
	}
	if info.Banks != 1 || info.RAM[0] != (Range{1 << 30, 7 << 30}) || info.Serial != (Serial{Device{0x9000, 4096, Line{33, true}}, true, 0}) ||
		info.PSCI != SMC || !slices.Equal(info.Reserved[:info.Reservations], []Range{{1 << 30, 1<<30 + 4096}, {2 << 30, 2<<30 + 16}}) ||
		info.Initrd != (Range{100, 200}) || string(info.CommandLine) != "a b" || string(info.Seed) != "\x01\x02\x03\x04" {
		t.Errorf("got %+v", info)
	}
}

func checkRanges(t *testing.T, info *Info) {
	for _, r := range append(info.RAM[:info.Banks:info.Banks], info.Initrd) {
		if r.Start > r.End || r.End > 2*highest {
			t.Errorf("accepted the range %#x", r)
		}
	}
}

func FuzzTree(f *testing.F) {
	f.Add(sampleTree(f))
	f.Fuzz(func(t *testing.T, tree []byte) {
		if info := new(Info); info.ReadTree(tree) == "" {
			checkRanges(t, info)
		}
	})
}

func samplePVH() []byte {
	b, _ := binary.Append(nil, binary.LittleEndian, []uint64{
		pvhMagic | 1<<32, 1 << 32, 56, 120, 0xf000, 72, 2, // start information
		0x8000, 0x100, // a module
		0, 0x9f000, 2, 1 << 20, 1 << 28, typeRAM, // the memory map
	})
	return append(b, "a b\x00"...)
}

func readPVH(memory []byte) (*Info, string) {
	info := new(Info)
	return info, info.ReadPVH(0, func(addr, size uintptr) []byte {
		rest := memory[min(addr, uintptr(len(memory))):]
		return rest[:min(size, uintptr(len(rest)))]
	})
}

func TestReadPVH(t *testing.T) {
	info, problem := readPVH(samplePVH())
	if problem != "" || info.Banks != 2 || info.RAM[0] != (Range{1 << 20, 1<<20 + 1<<28}) || info.RAM[1] != (Range{0x8000, 0x9000}) ||
		info.Initrd != (Range{0x8000, 0x8100}) || string(info.CommandLine) != "a b" || info.RSDP != 0xf000 {
		t.Errorf("got %+v, %q", info, problem)
	}
}

func FuzzPVH(f *testing.F) {
	f.Add(samplePVH())
	f.Fuzz(func(t *testing.T, memory []byte) {
		if info, problem := readPVH(memory); problem == "" {
			checkRanges(t, info)
		}
	})
}

const (
	sampleDSDT = "_HID\x0dLNRO0005\x00\x08_CRS\x11\x1a\x0a\x17\x86\x09\x00\x01\x00\x79\x00\xfe\x00\x02\x00\x00" +
		"\x89\x06\x00\x01\x01\x2f\x00\x00\x00\x79\x00\x08_S5_\x12\x07\x04\x0a\x05\x00"
	sampleEntries = "\x00\x08\x00\x00\x01\x00\x00\x00" + "\x00\x08\x01\x01\x00\x00\x00\x00" + "\x00\x08\x02\x12\x01\x00\x00\x00" +
		"\x01\x0c\x00\x00\x00\x00\xc0\xfe\x18\x00\x00\x00"
)

func TestACPI(t *testing.T) {
	madt, ok := ParseMADT(append(make([]byte, 44), sampleEntries...))
	if !ok || !slices.Equal(madt.Cores, []uint32{0, 0x12}) || !slices.Equal(madt.IOAPICs, []IOAPIC{{0xfec0_0000, 24}}) {
		t.Errorf("the MADT reads as %+v", madt)
	}
	if got := FindDevices([]byte(sampleDSDT), "LNRO0005"); !slices.Equal(got, []Device{{0xfe00_7900, 0x200, Line{47, false}}}) {
		t.Errorf("the devices are %+v", got)
	}
	fadt := append(make([]byte, 64), 0x04, 0x06, 0, 0)
	if got := FindSoftOff(fadt, []byte(sampleDSDT)); got != (SoftOff{Port: 0x604, Value: 0x3400, Wide: true}) {
		t.Errorf("soft off is %+v", got)
	}
	inPorts := []byte{244: 1, 249: 0x06, 255: 0}
	if got := FindSoftOff(inPorts, []byte(sampleDSDT)); got != (SoftOff{Port: 0x600, Value: 0x34}) {
		t.Errorf("soft off by a sleep register in a port is %+v", got)
	}
}

func TestFindRSDP(t *testing.T) {
	area := make([]byte, 256)
	copy(area[16:], "RSD PTR ")     // with a wrong sum
	copy(area[64:], "RSD PTR \xe1") // and a right one
	if got, none := FindRSDP(area), FindRSDP(area[:80]); got != 64 || none != -1 {
		t.Errorf("found it at %d, and in a part without it at %d", got, none)
	}
}

func TestFindGenerationID(t *testing.T) {
	for code, want := range map[string]uintptr{
		"\x0dVM_Gen_Counter\x00\x08ADDR\x12\x0c\x02\x0c\xf0\xff\x0d\x00\x0c\x01\x00\x00\x00": 0x1_000d_fff0,
		"\x08VGIA\x0c\x00\xf0\xff\x07\x0dVM_Gen_Counter\x00\x14\x20ADDR":                     0x7ff_f028,
		"\x08VGIA\x0c\x00\x00\x00\x00\x0dVM_Gen_Counter\x00":                                 0,
		sampleDSDT: 0,
	} {
		if got := FindGenerationID([]byte(code)); got != want {
			t.Errorf("%q: got %#x, want %#x", code, got, want)
		}
	}
}

// memoryWindow is a DSDT's descriptor of 32-bit memory.
func memoryWindow(start, size, translation uint32) []byte {
	descriptor := []byte("\x87\x17\x00\x00\x0c\x01")
	for _, field := range []uint32{0, start, start + size - 1, translation, size} {
		descriptor = binary.LittleEndian.AppendUint32(descriptor, field)
	}
	return descriptor
}

func TestFindPCIWindow(t *testing.T) {
	virt := memoryWindow(0x1000_0000, 0x2eff_0000, 0)
	if got := FindPCIWindow(append(memoryWindow(0xa_0000, 0x2_0000, 0), virt...)); got != (Range{0x1000_0000, 0x3eff_0000}) {
		t.Errorf("the last of two: %#x", got)
	}
	for name, dsdt := range map[string][]byte{
		"no window":      []byte(sampleDSDT),
		"translated":     memoryWindow(0x1000_0000, 1<<20, 1<<30),
		"part of a page": memoryWindow(0x1000_0000, 6000, 0),
		"past 4 GiB":     memoryWindow(0xffff_0000, 1<<20, 0),
	} {
		if got := FindPCIWindow(dsdt); got != (Range{}) {
			t.Errorf("%s: %#x", name, got)
		}
	}
}

func FuzzACPI(f *testing.F) {
	f.Add(append(make([]byte, 44), sampleEntries...), []byte(sampleDSDT))
	f.Add([]byte{}, memoryWindow(0x1000_0000, 1<<20, 0))
	f.Fuzz(func(t *testing.T, table, dsdt []byte) {
		if madt, ok := ParseMADT(table); ok != (len(madt.IOAPICs) > 0) || 2*len(madt.Cores) > len(table) {
			t.Errorf("%d bytes read as %+v, %v", len(table), madt, ok)
		}
		if devices := FindDevices(dsdt, "LNRO0005"); len(devices) > bytes.Count(dsdt, []byte("LNRO0005")) {
			t.Errorf("found %d devices", len(devices))
		}
		FindGenerationID(dsdt)
		if w := FindPCIWindow(dsdt); w.Start > w.End || w.End > 1<<32 || (w.Start|w.End)%4096 != 0 {
			t.Errorf("the PCI window is %#x", w)
		}
		if off := FindSoftOff(table, dsdt); off.Addr != 0 && off.Port != 0 {
			t.Errorf("soft off is both memory and a port: %+v", off)
		}
	})
}
