//go:build soak && linux

package disks

import (
	"testing"
	"time"

	"github.com/yolk-go/yolk/tests/harness"
)

func TestSoakStream(t *testing.T) {
	harness.Timeout = 30 * time.Minute
	harness.EachArch(t, func(t *testing.T, arch string) {
		file := newDisk(t, 11<<30, "")
		c := guest(t, arch, file, "stream=10240")
		c.Memory, c.CPUs = 64<<20, 1
		harness.Output(t, c)
		wantClean(t, file)
	})
}
