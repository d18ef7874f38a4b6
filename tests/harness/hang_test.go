package harness

import (
	"regexp"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/qemu"
)

func TestCoresAndStacksAreDescribed(t *testing.T) {
	EachArch(t, func(t *testing.T, arch string) {
		c := qemu.Config{Image: Image(t, arch, "examples/http"), CPUs: 2}
		g := Start(t, c)
		g.Await("listening")
		var report strings.Builder
		describeCores(t.Context(), &report, g.Guest, c.Image)
		for _, want := range []string{`core 0 at 0x\w+ \S`, `core 1 at 0x\w+ \S`, `SP=`} {
			if !regexp.MustCompile(want).MatchString(report.String()) {
				t.Errorf("no %q in:\n%s", want, &report)
			}
		}
		if stacks := g.quit(); !strings.Contains(stacks, "tcp.(*processor).start") {
			t.Errorf("TCP's processors are not in:\n%s", stacks)
		}
	})
}
