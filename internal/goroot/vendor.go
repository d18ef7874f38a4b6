package goroot

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/yolk-go/yolk/internal/patch"
	"github.com/yolk-go/yolk/internal/source"
)

// LinkPackage is the package that a program imports to become an image. Being in
// GOROOT, it can import the vendored kernel. Each build overlays its link.go.
const LinkPackage = "runtime/goos/link"

// A listed package is what go list says of it.
type listed struct {
	ImportPath, Dir                           string
	Standard                                  bool
	GoFiles, SFiles, HFiles, EmbedFiles, Deps []string
	Module                                    *struct{ Path, Dir string }
	Error                                     *struct{ Err string }
}

// vendorKernel copies the kernel, and all that it imports, to the standard
// library's vendor directory. The module's go.sum vouches for what it downloads.
func (r *Root) vendorKernel(ctx context.Context, tree linkTree, module string) error {
	cmd := r.Command(ctx, "list", "-e", "-deps", "-tags=yolk",
		"-json=ImportPath,Dir,Standard,GoFiles,SFiles,HFiles,EmbedFiles,Deps,Module,Error", "./kernel/...")
	cmd.Dir = module
	cmd.Env = append(cmd.Env, "GOROOT="+string(tree), "GOWORK=off", "GO111MODULE=on", "GOFLAGS=-mod=readonly -buildvcs=false")
	out, err := output(cmd)
	if err != nil {
		return fmt.Errorf("cannot get the kernel's dependencies: %w", err)
	}

	r.Imports = map[string][]string{}
	linkedAs, moduleDirs := map[string]string{}, map[string]string{}
	for decoder := json.NewDecoder(bytes.NewReader(out)); decoder.More(); {
		var p listed
		if err := decoder.Decode(&p); err != nil {
			return err
		}
		if p.Error != nil {
			return fmt.Errorf("cannot get the kernel's dependencies: %s", p.Error.Err)
		}
		linkedAs[p.ImportPath] = p.ImportPath
		if p.Standard {
			continue
		}
		linkedAs[p.ImportPath] = "vendor/" + p.ImportPath
		moduleDirs[p.Module.Path] = p.Module.Dir
		if err := vendor(tree, p); err != nil {
			return err
		}
		if name, ok := strings.CutPrefix(p.ImportPath, source.Module+"/"); ok {
			for _, dep := range append(p.Deps, p.ImportPath) { // all listed by now
				r.Imports[name] = append(r.Imports[name], linkedAs[dep])
			}
		}
	}

	for _, folder := range patch.Dependencies {
		if stock := moduleDirs[folder.Module]; stock != "" {
			if err := r.patchVendored(tree, folder, stock); err != nil {
				return err
			}
		}
	}
	return tree.write(path.Join("src", LinkPackage, "link.go"), []byte("package link\n"))
}

// patchVendored patches those packages of a dependency that have been vendored.
func (r *Root) patchVendored(tree linkTree, folder patch.Folder, stock string) error {
	result, err := folder.Apply(source.Files, os.DirFS(stock), r.target())
	if err != nil {
		return err
	}
	dir := path.Join("src/vendor", folder.Module)
	maps.DeleteFunc(result.Files, func(name string, _ []byte) bool {
		vendored, _ := fs.Glob(os.DirFS(tree.path(dir)), path.Dir(name)+"/*.go")
		return len(vendored) == 0
	})
	return tree.apply(dir, result.Files)
}

// The kernel is never instrumented, so it has the same files under -race.
var raceConstraint = regexp.MustCompile(`(?m)^//(go:build| \+build) .*!race\b.*$`)

func vendor(tree linkTree, p listed) error {
	dir := path.Join("src/vendor", p.ImportPath)
	if len(p.GoFiles) > 0 {
		if _, err := os.Stat(tree.path(path.Join(dir, p.GoFiles[0]))); err == nil {
			return nil // Go vendors it too, and must keep its own version
		}
	}
	files := slices.Concat(p.GoFiles, p.SFiles, p.HFiles, p.EmbedFiles)
	if len(p.SFiles) > 0 {
		// TamaGo's assembly includes headers from the directory above.
		entries, _ := os.ReadDir(filepath.Dir(p.Dir))
		for _, entry := range entries {
			if strings.HasSuffix(entry.Name(), ".h") {
				files = append(files, "../"+entry.Name())
			}
		}
	}
	for _, name := range files {
		data, err := os.ReadFile(filepath.Join(p.Dir, name))
		if err != nil {
			return err
		}
		if !slices.Contains(p.EmbedFiles, name) {
			data = raceConstraint.ReplaceAllLiteral(data, []byte("//"))
		}
		if err := tree.write(path.Join(dir, name), data); err != nil {
			return err
		}
	}
	return nil
}
