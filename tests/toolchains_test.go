package tests

import (
	"go/version"
	"runtime"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/internal/patch"
	"github.com/yolk-go/yolk/tests/harness"
)

// The go command downloads a toolchain that it does not have.
func TestEachGoReleaseBoots(t *testing.T) {
	for _, release := range patch.Toolchains {
		t.Run(release, func(t *testing.T) {
			cmd := harness.Yolk(t, "run", "-arch", harness.Arches()[0], "-net", "none", "-cpus", "2", "./examples/hello")
			if version.Lang(release) == version.Lang(runtime.Version()) {
				release = runtime.Version() // its packages are compiled already
			} else {
				cmd.Env = append(cmd.Environ(), "GOTOOLCHAIN="+release)
			}
			if out, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(out), "Hello from "+release) {
				t.Errorf("%v\n%s", err, out)
			}
		})
	}
}
