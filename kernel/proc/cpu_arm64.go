//go:build yolk

package proc

import "github.com/yolk-go/yolk/kernel/cpu"

// Linux's names for the fields of ID_AA64ISAR0_EL1 (Arm DDI 0487), each of four
// bits, and the least value at which it has them.
var features = [...]struct {
	name         string
	shift, least uint64
}{
	{"aes", 4, 1}, {"pmull", 4, 2}, {"sha1", 8, 1}, {"sha2", 12, 1}, {"crc32", 16, 1}, {"atomics", 20, 2},
	{"asimdrdm", 28, 1}, {"sha3", 32, 1}, {"asimddp", 44, 1}, {"sha512", 12, 2}, {"rng", 60, 1},
}

// mainID reads MIDR_EL1.
func mainID() uint64

func describeCore(t *text, _ int) {
	t.printf("BogoMIPS\t: %.2f\nFeatures\t: fp asimd", float64(cpu.TickRate())*2/1e6)
	for _, f := range features {
		if cpu.InstructionSet()>>f.shift&0xf >= f.least {
			t.printf(" %s", f.name)
		}
	}
	id := mainID()
	t.printf("\nCPU implementer\t: %#02x\nCPU architecture: 8\nCPU variant\t: %#x\n", id>>24&0xff, id>>20&0xf)
	t.printf("CPU part\t: %#03x\nCPU revision\t: %d\n", id>>4&0xfff, id&0xf)
}
