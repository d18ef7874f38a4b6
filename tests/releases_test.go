//go:build releases

package tests

import (
	"os/exec"
	"runtime"
	"testing"

	"github.com/yolk-go/yolk/internal/patch"
	"github.com/yolk-go/yolk/tests/harness"
)

// TestReleases runs the tests that lean hardest on the runtime's patches with each
// supported release of Go but the one in use. They run on one architecture, because
// each release and architecture compiles the standard library and the kernel anew.
func TestReleases(t *testing.T) {
	for _, toolchain := range patch.Toolchains {
		if patch.Release(toolchain) == patch.Release(runtime.Version()) {
			continue
		}
		t.Run(toolchain, func(t *testing.T) {
			cmd := exec.CommandContext(t.Context(), "go", "test", "-count=1", "-timeout=30m", "-vet=off",
				"-skip=^TestEachGoReleaseBoots$", "./tests", "./tests/scheduling")
			cmd.Dir = harness.Root()
			cmd.Env = append(cmd.Environ(), "GOTOOLCHAIN="+toolchain, "YOLK_ARCH="+harness.Arches()[0])
			out, err := cmd.CombinedOutput()
			if t.Logf("%s", out); err != nil {
				t.Error(err)
			}
		})
	}
}
