// Update records the digests of all that the patches name, and writes
// docs/patches.md. Run it in the root of the module, after reading what has
// changed in the stock source:
//
//	go run ./internal/patch/update
//
// It downloads each supported release of Go that is not the one in use.
package main

import (
	"fmt"
	"go/version"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/yolk-go/yolk/internal/patch"
)

func main() {
	log.SetFlags(0)
	files, err := generate(".")
	if err != nil {
		log.Fatal(err)
	}
	for name, text := range files {
		if old, _ := os.ReadFile(name); string(old) != text {
			log.Print("updating ", name)
			if err := os.WriteFile(name, []byte(text), 0o666); err != nil {
				log.Fatal(err)
			}
		}
	}
}

// generate returns what each generated file of the module in root should hold.
func generate(root string) (map[string]string, error) {
	files := map[string]string{}
	var page page
	survey := func(f patch.Folder, stock, release string) error {
		var lines []string
		for _, arch := range []string{"amd64", "arm64"} {
			r, err := f.Apply(os.DirFS(root), os.DirFS(stock), patch.Target{Arch: arch, Release: release})
			if err != nil {
				return fmt.Errorf("%s on %s: %w", release, arch, err)
			}
			for name, digest := range r.Digests {
				lines = append(lines, fmt.Sprintln(name, arch, digest))
			}
			page.add(f, r.Directives)
		}
		slices.Sort(lines)
		files[f.SumFile(release)] = strings.Join(lines, "")
		return nil
	}
	for _, toolchain := range patch.Toolchains {
		goroot, err := findGo(root, toolchain)
		if err == nil {
			err = survey(patch.Go, filepath.Join(goroot, "src"), version.Lang(toolchain))
		}
		if err != nil {
			return nil, err
		}
	}
	for _, f := range patch.Dependencies {
		dir, err := f.StockDir(root)
		if err == nil {
			err = survey(f, dir, version.Lang(patch.Toolchains[0]))
		}
		if err != nil {
			return nil, err
		}
	}
	files["docs/patches.md"] = page.String()
	return files, nil
}

// findGo returns the GOROOT of a toolchain. The one in use stands for its whole
// release, so that CI looks at each patch release as it comes out.
func findGo(dir, toolchain string) (string, error) {
	for _, env := range [][]string{nil, {"GOTOOLCHAIN=" + toolchain}} {
		cmd := exec.Command("go", "env", "GOVERSION", "GOROOT")
		cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), env...), os.Stderr
		out, err := cmd.Output()
		if err != nil {
			return "", fmt.Errorf("%v: %w", cmd, err)
		}
		if found, goroot, _ := strings.Cut(strings.TrimSpace(string(out)), "\n"); patch.Release(found) == version.Lang(toolchain) {
			return goroot, nil
		}
	}
	return "", fmt.Errorf("the go command does not switch to %s", toolchain)
}
