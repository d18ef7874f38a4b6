package goroot

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/yolk-go/yolk/internal/patch"
)

// HostModfile returns a file for the go command's -modfile flag, with which the
// checkout in root builds for the host with the netstack that images have. The
// -overlay flag cannot do that: it refuses files in the module cache.
func HostModfile(root string) (string, error) {
	stock, err := patch.Netstack.StockDir(root)
	if err != nil {
		return "", err
	}
	target := patch.Target{Arch: runtime.GOARCH, Release: patch.Release(runtime.Version())}
	result, err := patch.Netstack.Apply(os.DirFS(root), os.DirFS(stock), target)
	if err != nil {
		return "", err
	}
	for _, name := range []string{"mod", "sum"} {
		if result.Files["yolk."+name], err = os.ReadFile(filepath.Join(root, "go."+name)); err != nil {
			return "", err
		}
	}
	key := sha256.New()
	fmt.Fprintln(key, layout, stock)
	for _, name := range slices.Sorted(maps.Keys(result.Files)) {
		fmt.Fprintf(key, "%s %q\n", name, result.Files[name])
	}
	dir, err := cached(key, "yolk.mod", func(dir, _ string, tree linkTree) error {
		result.Files["yolk.mod"] = fmt.Appendf(result.Files["yolk.mod"], "\nreplace %s => %q\n", patch.Netstack.Module, dir)
		if err := os.Symlink(stock, string(tree)); err != nil {
			return err
		}
		return tree.apply(".", result.Files)
	})
	return filepath.Join(dir, "yolk.mod"), err
}
