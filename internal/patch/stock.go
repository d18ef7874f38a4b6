package patch

import (
	"cmp"
	"encoding/json"
	"fmt"
	"go/version"
	"os/exec"
	"strings"
)

// Toolchains has one toolchain of each release of Go that the patches support.
var Toolchains = []string{"go1.26.8", "go1.27.3"}

// Release returns the release, such as go1.26, of a toolchain's GOVERSION.
func Release(goVersion string) string {
	toolchain, _, _ := strings.Cut(goVersion, " ")
	return version.Lang(toolchain)
}

// StockDir returns the source of the dependency that the folder patches, at the
// version that the module in root requires.
func (f Folder) StockDir(root string) (string, error) {
	cmd := exec.Command("go", "mod", "download", "-json", f.Module)
	cmd.Dir = root
	out, err := cmd.Output()
	var module struct{ Dir, Error string }
	if json.Unmarshal(out, &module) != nil || module.Dir == "" {
		return "", fmt.Errorf("cannot download %s: %s", f.Module, cmp.Or(module.Error, fmt.Sprint(err)))
	}
	return module.Dir, nil
}
