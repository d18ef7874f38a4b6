//go:build yolk

package proc

import (
	"encoding/binary"
	"runtime"
	"strings"

	"github.com/yolk-go/yolk/kernel/clock"
	"github.com/yolk-go/yolk/kernel/cpu"
)

// Linux's names for the feature bits of CPUID (Intel SDM vol. 2A), from bit 0 up.
// A bit that is not listed has a "-".
const (
	leaf1DX = "fpu vme de pse tsc msr pae mce cx8 apic - sep mtrr pge mca cmov pat pse36 - clflush - - - mmx fxsr sse sse2"
	leaf1CX = "pni pclmulqdq - - - - - - - ssse3 - - fma cx16 - - - pcid - sse4_1 sse4_2 x2apic movbe popcnt " +
		"tsc_deadline_timer aes xsave - avx f16c rdrand hypervisor"
	leaf7BX = "fsgsbase - - bmi1 - avx2 - - bmi2 erms - - - - - - avx512f avx512dq rdseed adx - - - - - - - - avx512cd sha_ni avx512bw avx512vl"
)

func flagsOf(bits uint32, names string) (flags string) {
	for i, name := range strings.Fields(names) {
		if name != "-" && bits>>i&1 != 0 {
			flags += " " + name
		}
	}
	return flags
}

// spell returns the text that some registers hold.
func spell(words ...uint32) string {
	var b []byte
	for _, word := range words {
		b = binary.LittleEndian.AppendUint32(b, word)
	}
	return string(b)
}

func describeCore(t *text, core int) {
	const brandLeaf = 0x8000_0002
	lastLeaf, bx, cx, dx := cpu.ID(0, 0)
	vendor, brand := spell(bx, dx, cx), ""
	for leaf := range uint32(3) {
		brand += spell(cpu.ID(brandLeaf+leaf, 0))
	}
	version, _, cx, dx := cpu.ID(1, 0)
	flags := flagsOf(dx, leaf1DX) + " lm" + flagsOf(cx, leaf1CX)
	if lastLeaf >= 7 {
		_, bx, _, _ = cpu.ID(7, 0)
		flags += flagsOf(bx, leaf7BX)
	}
	family, model := version>>8&0xf, version>>4&0xf|version>>12&0xf0
	if family == 0xf {
		family += version >> 20 & 0xff
	}
	t.printf("vendor_id\t: %s\ncpu family\t: %d\nmodel\t\t: %d\n", vendor, family, model)
	t.printf("model name\t: %s\nstepping\t: %d\n", strings.Trim(brand, " \x00"), version&0xf)
	t.printf("cpu MHz\t\t: %.3f\n", float64(clock.Ticks(1e9))/1e6)
	t.printf("physical id\t: 0\nsiblings\t: %d\ncore id\t\t: %d\ncpu cores\t: %[1]d\n", runtime.NumCPU(), core)
	t.printf("flags\t\t:%s\n", flags)
}
