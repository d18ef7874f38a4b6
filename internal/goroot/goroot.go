// Package goroot makes the GOROOT that images are built with: the user's own,
// with the runtime port laid over it and the kernel vendored into it.
//
// The overlay is a tree of symbolic links in the user's cache, with real files
// only in the packages that differ. The go command's -overlay flag would do for the
// runtime alone, but the assembler, vet, staticcheck and gdb all need real
// directories, and only a real vendor directory keeps the kernel's dependencies
// apart from the user's versions of them.
package goroot

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"

	_ "github.com/yolk-go/yolk" // sets source.Files
	"github.com/yolk-go/yolk/internal/patch"
	"github.com/yolk-go/yolk/internal/source"
)

// A Root is a GOROOT for one architecture.
type Root struct {
	Dir     string // the overlay
	Stock   string // the user's own GOROOT
	Version string // of Go
	Arch    string
	GoFlags string // GOFLAGS, from the environment or from go env -w
	manifest

	variant string // the settings that change what the standard library imports
}

// A manifest is what was learnt while the overlay was built.
type manifest struct {
	// Imports lists all that each package of the kernel imports, directly or
	// not, and the package itself, under the paths that they have in an image.
	Imports map[string][]string
	// Changed lists the declarations of this Go that are not as the patches know them.
	Changed []string
}

const manifestFile = "yolk.json"

// Open returns the overlay for the toolchain that the go command uses in dir. It
// builds it the first time.
func Open(ctx context.Context, dir, arch string) (*Root, error) {
	r := &Root{Arch: arch}
	if err := r.findStock(ctx, dir); err != nil {
		return nil, err
	}
	key, err := r.key()
	if err != nil {
		return nil, err
	}
	r.Dir, err = cached(key, manifestFile, func(_, scratch string, tree linkTree) error { return r.build(ctx, scratch, tree) })
	if err != nil {
		return nil, err
	}
	data, err := os.ReadFile(filepath.Join(r.Dir, manifestFile))
	if err != nil {
		return nil, err
	}
	return r, json.Unmarshal(data, &r.manifest)
}

// Warning returns a line for the user if their Go differs from the one that the
// patches were written for. That is no error: it may be a security release.
func (r *Root) Warning() string {
	if len(r.Changed) == 0 {
		return ""
	}
	return fmt.Sprintf("yolk: warning: %s changes %s, which Yolk replaces or relies on; building anyway, but look for a newer Yolk\n",
		r.Version, strings.Join(r.Changed, ", "))
}

func (r *Root) findStock(ctx context.Context, dir string) error {
	cmd := exec.CommandContext(ctx, "go", "env", "GOROOT", "GOVERSION", "GOFLAGS", "GOEXPERIMENT", "GOFIPS140")
	cmd.Dir = dir
	out, err := output(cmd)
	if errors.Is(err, exec.ErrNotFound) {
		return errors.New("the go command is not in PATH: install Go from https://go.dev/dl")
	} else if err != nil {
		return err
	}
	r.variant = string(out)
	for _, value := range []*string{&r.Stock, &r.Version, &r.GoFlags} {
		*value, r.variant, _ = strings.Cut(r.variant, "\n")
	}
	if !slices.Contains(releases(), patch.Release(r.Version)) {
		return r.unsupported(errors.New("its runtime is not known"))
	}
	return nil
}

func releases() (list []string) {
	for _, toolchain := range patch.Toolchains {
		list = append(list, patch.Release(toolchain))
	}
	return list
}

func (r *Root) target() patch.Target {
	return patch.Target{Arch: r.Arch, Release: patch.Release(r.Version)}
}

func (r *Root) unsupported(cause error) error {
	return fmt.Errorf("unsupported Go release %s: %w; use %s, for example through GOTOOLCHAIN",
		r.Version, cause, strings.Join(releases(), " or "))
}

// key is a digest of all that the overlay is made from.
func (r *Root) key() (hash.Hash, error) {
	digest := sha256.New()
	fmt.Fprintln(digest, layout, r.Stock, r.Version, r.Arch, r.variant)
	err := walkSource(func(name string, data []byte) error {
		fmt.Fprintln(digest, name, len(data))
		digest.Write(data)
		return nil
	})
	return digest, err
}

// walkSource visits the embedded files, other than those of tests.
func walkSource(visit func(name string, data []byte) error) error {
	return fs.WalkDir(source.Files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || strings.HasSuffix(name, "_test.go") || strings.Contains(name, "/testdata/") {
			return err
		}
		data, err := fs.ReadFile(source.Files, name)
		if err != nil {
			return err
		}
		return visit(name, data)
	})
}

func (r *Root) build(ctx context.Context, scratch string, tree linkTree) error {
	module := filepath.Join(scratch, "module")
	if err := walkSource(linkTree(module).write); err != nil {
		return err
	}
	if err := os.Symlink(r.Stock, string(tree)); err != nil {
		return err
	}
	if err := r.patchGo(tree, source.Files); err != nil {
		return err
	}
	if err := r.wrapTools(tree); err != nil {
		return err
	}
	if err := r.vendorKernel(ctx, tree, module); err != nil {
		return err
	}
	data, err := json.Marshal(r.manifest)
	if err != nil {
		return err
	}
	return tree.write(manifestFile, data)
}

// patchGo lays the patches in module over the standard library.
func (r *Root) patchGo(tree linkTree, module fs.FS) error {
	result, err := patch.Go.Apply(module, os.DirFS(filepath.Join(r.Stock, "src")), r.target())
	if err != nil {
		return r.unsupported(err)
	}
	if r.Changed, err = patch.Go.Changed(module, r.target(), result); err != nil {
		return err
	}
	if err := tree.apply("src", result.Files); err != nil {
		return err
	}
	solid := map[string]bool{}
	for name := range result.Files {
		if dir := path.Dir(name); !solid[dir] {
			solid[dir] = true
			if err := tree.solidify(path.Join("src", dir)); err != nil {
				return err
			}
		}
	}
	return nil
}

// Env returns the variables with which the go command builds for an image.
func (r *Root) Env() []string {
	return []string{"GOROOT=" + r.Dir, "GOTOOLCHAIN=local", "GOOS=linux", "GOARCH=" + r.Arch, "CGO_ENABLED=0"}
}

// Command returns a go command that builds for an image.
func (r *Root) Command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, filepath.Join(r.Stock, "bin", "go"), args...)
	cmd.Env = append(os.Environ(), r.Env()...)
	return cmd
}

// output runs a command, and makes its complaint the error.
func output(cmd *exec.Cmd) ([]byte, error) {
	out, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && len(exit.Stderr) > 0 {
		err = errors.New(strings.TrimSpace(string(exit.Stderr)))
	}
	return out, err
}
