//go:build soak

package scheduling

import (
	"fmt"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// TestSoakSums makes 120 runs: 20 on each of six machines.
func TestSoakSums(t *testing.T) {
	harness.EachMachine(t, func(t *testing.T, arch string, cpus int) {
		for run := range 20 {
			t.Run(fmt.Sprint(run), func(t *testing.T) { checkSums(t, arch, cpus) })
		}
	})
}
