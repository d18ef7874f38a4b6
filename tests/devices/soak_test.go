//go:build soak

package devices

import (
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// TestSoakMachines tries every machine type with every CPU model and count of
// cores, and with a heap that needs the RAM above 4 GiB.
func TestSoakMachines(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		for _, c := range buses[arch] {
			for _, c.CPUModel = range []string{oldCPU(arch), ""} {
				for _, c.CPUs = range []int{1, 3, 8} {
					checkMachine(t, arch, c, 1)
				}
			}
			c.CPUs, c.Memory = 3, 6<<30
			checkMachine(t, arch, c, 4200)
		}
	})
}

func TestSoakShell(t *testing.T) { harness.EachArch(t, checkShell) }
