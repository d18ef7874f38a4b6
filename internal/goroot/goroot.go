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
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"go/version"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	_ "github.com/yolk-go/yolk" // sets source.Files
	"github.com/yolk-go/yolk/internal/source"
)

// releases are the Go releases that the runtime port has been tested with.
var releases = []string{"go1.26", "go1.27"}

// layout changes whenever this package would build another tree from the same input.
const layout = "9"

// A Root is a GOROOT for one architecture.
type Root struct {
	Dir     string // the overlay
	Stock   string // the user's own GOROOT
	Version string // of Go
	Arch    string

	// Imports lists all that each package of the kernel imports, directly or
	// not, and the package itself, under the paths that they have in an image.
	Imports map[string][]string
}

const importsFile = "imports.json"

// Open returns the overlay for the toolchain that the go command uses in dir. It
// builds it the first time.
func Open(ctx context.Context, dir, arch string) (*Root, error) {
	r := &Root{Arch: arch}
	if err := r.findStock(ctx, dir); err != nil {
		return nil, err
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return nil, fmt.Errorf("no directory for the build cache: %w", err)
	}
	key, err := r.key()
	if err != nil {
		return nil, err
	}
	r.Dir = filepath.Join(cache, "yolk", "goroot-"+key)
	manifest := filepath.Join(r.Dir, importsFile)
	if _, err := os.Stat(manifest); err != nil {
		if err := r.create(ctx); err != nil {
			return nil, err
		}
	}
	now := time.Now()
	_ = os.Chtimes(r.Dir, now, now) // keeps it from being trimmed; a cache may be read-only
	data, err := os.ReadFile(manifest)
	if err != nil {
		return nil, err
	}
	return r, json.Unmarshal(data, &r.Imports)
}

func (r *Root) findStock(ctx context.Context, dir string) error {
	cmd := exec.CommandContext(ctx, "go", "env", "GOROOT", "GOVERSION")
	cmd.Dir = dir
	out, err := output(cmd)
	if errors.Is(err, exec.ErrNotFound) {
		return errors.New("the go command is not in PATH: install Go from https://go.dev/dl")
	} else if err != nil {
		return err
	}
	r.Stock, r.Version, _ = strings.Cut(strings.TrimSpace(string(out)), "\n")
	release, _, _ := strings.Cut(r.Version, " ")
	if !slices.Contains(releases, version.Lang(release)) {
		return r.unsupported(errors.New("its runtime is not known"))
	}
	return nil
}

func (r *Root) unsupported(cause error) error {
	return fmt.Errorf("unsupported Go release %s: %w; use %s, for example through GOTOOLCHAIN",
		r.Version, cause, strings.Join(releases, " or "))
}

// key is a digest of all that the overlay is made from.
func (r *Root) key() (string, error) {
	digest := sha256.New()
	fmt.Fprintln(digest, layout, r.Stock, r.Version, r.Arch)
	err := walkSource(func(name string, data []byte) error {
		fmt.Fprintln(digest, name, len(data))
		digest.Write(data)
		return nil
	})
	return hex.EncodeToString(digest.Sum(nil)[:8]), err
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

// create builds the overlay aside and renames it into place, so that builds may
// race and may be interrupted.
func (r *Root) create(ctx context.Context) error {
	cache := filepath.Dir(r.Dir)
	if err := os.MkdirAll(cache, 0o777); err != nil {
		return err
	}
	trim(cache)
	work, err := os.MkdirTemp(cache, "goroot-new-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)

	module, tree := filepath.Join(work, "module"), linkTree(filepath.Join(work, "goroot"))
	if err := walkSource(linkTree(module).write); err != nil {
		return err
	}
	if err := os.Symlink(r.Stock, string(tree)); err != nil {
		return err
	}
	if err := r.overlay(tree, filepath.Join(module, "patches/_go"), "src"); err != nil {
		return err
	}
	if err := r.lendCovdata(tree); err != nil {
		return err
	}
	if err := r.vendorKernel(ctx, tree, module); err != nil {
		return err
	}
	if err := r.overlay(tree, filepath.Join(module, "patches/_gvisor"), "src/vendor/gvisor.dev/gvisor"); err != nil {
		return err
	}
	if err := os.Rename(string(tree), r.Dir); err != nil {
		if _, lost := os.Stat(filepath.Join(r.Dir, importsFile)); lost != nil {
			return err
		}
	}
	return nil
}

// lendCovdata supplies the tool that go test -cover runs on the host. Go builds
// it on demand, which cannot be done with the ported runtime.
func (r *Root) lendCovdata(tree linkTree) error {
	name := "pkg/tool/" + runtime.GOOS + "_" + runtime.GOARCH + "/covdata"
	script := fmt.Sprintf("#!/bin/sh\nexport GOROOT='%s'\nexec \"$GOROOT/bin/go\" tool covdata \"$@\"\n",
		strings.ReplaceAll(r.Stock, "'", `'\''`))
	if err := tree.write(name, []byte(script)); err != nil {
		return err
	}
	return os.Chmod(tree.path(name), 0o755)
}

// trim removes overlays that have not been used for a while.
func trim(cache string) {
	const keep = 5 * 24 * time.Hour // as long as the go command keeps its own cache
	entries, _ := os.ReadDir(cache)
	for _, entry := range entries {
		info, err := entry.Info()
		if err == nil && strings.HasPrefix(entry.Name(), "goroot-") && time.Since(info.ModTime()) > keep {
			os.RemoveAll(filepath.Join(cache, entry.Name()))
		}
	}
}

// Env returns the variables with which the go command builds for an image.
func (r *Root) Env() []string {
	return []string{"GOROOT=" + r.Dir, "GOTOOLCHAIN=local", "GOOS=linux", "GOARCH=" + r.Arch, "CGO_ENABLED=0"}
}

// Flags returns the build flags that suit the kernel. The user's go after them.
func Flags() (flags []string) {
	// Debugging data for these would be a megabyte in each image, and a good part
	// of each link.
	for _, large := range []string{"gvisor.dev", "github.com/u-root", "github.com/insomniacslk", "golang.org/x/sys/unix"} {
		flags = append(flags, "-gcflags=vendor/"+large+"/...=-dwarf=false")
	}
	return flags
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
