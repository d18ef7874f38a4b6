package image

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// A listed package is what go list says of it.
type listed struct {
	ImportPath, Name, Dir            string
	Standard, DepOnly                bool
	GoFiles, CgoFiles, Imports, Deps []string
	Module                           *struct {
		Path, Version, Dir string
		Main               bool
	}
}

// list runs go list with the build's flags, and with env added to its own.
func (t *Toolchain) list(ctx context.Context, env []string, args ...string) ([]listed, error) {
	cmd := t.Command(ctx, "list", append([]string{"-json=ImportPath,Name,Dir,Standard,DepOnly,GoFiles,CgoFiles,Imports,Module"}, args...)...)
	cmd.Args = slices.DeleteFunc(cmd.Args, func(arg string) bool {
		return arg == "-json=true" || strings.HasPrefix(arg, "-gcflags=") // whose patterns are slow to match
	})
	cmd.Env = append(cmd.Env, env...)
	out, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return nil, errors.New(strings.TrimSpace(string(exit.Stderr)))
	} else if err != nil {
		return nil, err
	}
	var packages []listed
	for decoder := json.NewDecoder(bytes.NewReader(out)); decoder.More(); {
		var p listed
		if err := decoder.Decode(&p); err != nil {
			return nil, err
		}
		packages = append(packages, p)
	}
	return packages, nil
}

// imports returns all packages that the program imports, and main's directory.
func (t *Toolchain) imports(ctx context.Context, forTest bool) (imports program, mainDir string, err error) {
	args := []string{"-deps"}
	if forTest {
		args = append(args, "-json=Deps", "-test", "-e") // go test reports what is wrong, package by package
	}
	packages, err := t.list(ctx, nil, append(args, t.Packages...)...)
	if err != nil {
		return imports, "", err
	}
	imports = program{all: map[string]bool{}, standard: map[string]bool{}, direct: map[string]bool{}, underTest: map[string][]string{}}
	for _, p := range packages {
		path, _, _ := strings.Cut(p.ImportPath, " ") // a test's variant of a package is "path [test]"
		imports.all[path], imports.standard[path] = true, p.Standard
		if p.ImportPath == path+" ["+path+".test]" {
			imports.underTest[path] = p.Deps
		}
		if !p.Standard || !p.DepOnly {
			for _, imported := range p.Imports {
				imports.direct[imported] = true
			}
		}
		switch {
		case p.DepOnly || forTest:
		case p.Name != "main":
			return imports, "", fmt.Errorf("package %s is not a main package: an image needs a program with func main", path)
		case mainDir != "":
			return imports, "", errors.New("an image holds one program: name a single main package")
		default:
			mainDir = p.Dir
		}
	}
	if mainDir == "" && !forTest {
		return imports, "", fmt.Errorf("%s matches no package", strings.Join(t.Packages, " "))
	}
	return imports, mainDir, nil
}

// expandStandard replaces patterns such as net/... with the standard packages
// that they match. Go would not find those in the overlay, because it does not
// follow links when it walks a tree.
func (t *Toolchain) expandStandard(ctx context.Context) error {
	dir, _ := filepath.Abs(t.dir)
	inGOROOT := strings.HasPrefix(dir+"/", filepath.Join(t.Root.Stock, "src")+"/")
	if inGOROOT && len(t.Packages) == 0 {
		t.Packages = []string{"."}
	}
	var expanded []string
	for _, pattern := range t.Packages {
		if path, ok := t.overlaid(dir, pattern); ok {
			expanded = append(expanded, path)
			continue
		}
		first, _, _ := strings.Cut(strings.TrimSuffix(pattern, "..."), "/")
		_, err := os.Stat(filepath.Join(t.Root.Stock, "src", first))
		walks := strings.Contains(pattern, "...") && err == nil && !strings.HasPrefix(first, ".")
		if !walks && !inGOROOT && pattern != "std" {
			expanded = append(expanded, pattern)
			continue
		}
		matches, err := t.list(ctx, []string{"GOROOT=" + t.Root.Stock}, "-e", "-find", pattern)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(matches, func(p listed) bool { return p.Standard }) {
			matches = []listed{{ImportPath: pattern}}
		}
		for _, p := range matches {
			expanded = append(expanded, p.ImportPath)
		}
	}
	t.Packages = expanded
	if inGOROOT {
		t.dir = filepath.Join(t.Root.Dir, "src") // or the stock library would be the main module
	}
	return nil
}

// overlaid returns the overlay's path for a file or directory in the stock
// GOROOT/src. To go, which is given the overlay, the stock one is in no module.
func (t *Toolchain) overlaid(dir, pattern string) (path string, ok bool) {
	if strings.HasPrefix(pattern, ".") || strings.HasSuffix(pattern, ".go") && !filepath.IsAbs(pattern) {
		pattern = filepath.Join(dir, pattern)
	}
	below, ok := strings.CutPrefix(pattern, filepath.Join(t.Root.Stock, "src")+"/")
	return filepath.Join(t.Root.Dir, "src", below), ok && !strings.Contains(below, "...")
}

// BlameCgo explains a failure if the program has a package that needs cgo: one
// with files that import "C", and no others that stand in for them. Go only
// reports the names that are then missing.
func (t *Toolchain) BlameCgo(ctx context.Context) error {
	with, _ := t.list(ctx, []string{"CGO_ENABLED=1"}, append([]string{"-e", "-deps"}, t.Packages...)...)
	for _, p := range with {
		if p.Standard || len(p.CgoFiles) == 0 {
			continue
		}
		standsIn := func(file string) bool { return !slices.Contains(p.GoFiles, file) }
		if without, _ := t.list(ctx, nil, "-e", "-find", p.Dir); len(without) == 1 && !slices.ContainsFunc(without[0].GoFiles, standsIn) {
			return fmt.Errorf("package %s needs cgo, and an image has no C: use a pure Go package in its place", p.ImportPath)
		}
	}
	return nil
}
