// Package image links a Go program with the kernel, into a file that a virtual
// machine boots.
//
// The go command does the work, with package goroot's GOROOT. One overlaid file
// makes the program import the kernel, so the user's files and module stay as
// they are. A generated workspace would also do that, but would mix the kernel's
// dependencies with the user's. Package imagefile then makes the result bootable.
package image

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/yolk-go/yolk/internal/goroot"
	"github.com/yolk-go/yolk/internal/imagefile"
)

// A Config describes a build.
type Config struct {
	Arch    string
	Package []string // one package or its .go files; for tests, any number of packages
	Dir     string   // where to run the go command
	Output  string
	Flags   []string // for the go command, as -name=value
	Archive []byte   // cpio, to fill the root file system
	Words   []string // boot options and arguments, to be built in
	// Deployed says that the image is to read a machine's settings, whatever the program imports.
	Deployed bool
	Stderr   io.Writer
}

// Build makes an image. Output changes only if the build succeeds. An
// [*exec.ExitError] means that the go command has said what is wrong.
func Build(ctx context.Context, c Config) error {
	t, err := Prepare(ctx, c, false)
	if err != nil {
		return err
	}
	defer t.Close()
	linked := filepath.Join(t.work, "linked")
	cmd := t.Command(ctx, "build", append([]string{"-o", linked}, t.Packages...)...)
	cmd.Stdout, cmd.Stderr = c.Stderr, c.Stderr
	if err := cmd.Run(); err != nil {
		return cmp.Or(t.BlameCgo(ctx), err)
	}
	if slices.Contains(c.Flags, "-n=true") {
		return nil
	}
	return imagefile.Convert(linked, c.Output)
}

// A Toolchain runs the go command so that what it links has the kernel in it.
type Toolchain struct {
	Root     *goroot.Root
	Packages []string // to name on the go command's line

	dir, work string
	flags     []string
}

// Prepare looks at the program, or at the tests, and chooses the parts of the
// kernel that they need.
func Prepare(ctx context.Context, c Config, forTest bool) (_ *Toolchain, err error) {
	linkFlags, err := imagefile.LinkFlags(c.Arch)
	if err != nil {
		return nil, err
	}
	t := &Toolchain{dir: c.Dir, Packages: slices.Clone(c.Package)}
	if t.Root, err = goroot.Open(ctx, c.Dir, c.Arch); err != nil {
		return nil, err
	}
	if warning := t.Root.Warning(); warning != "" {
		fmt.Fprint(c.Stderr, warning)
	}
	asked, err := readFlags(t.Root.GoFlags, c.Flags)
	if err != nil {
		return nil, err
	}
	t.flags = asked.forGo(linkFlags)
	overlay, err := readOverlay(asked.overlay)
	if err != nil {
		return nil, err
	}
	if t.work, err = os.MkdirTemp("", "yolk-build-"); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			t.Close()
		}
	}()
	if err := t.writeOverlay(overlay, nil); err != nil {
		return nil, err
	}
	if err := t.expandStandard(ctx); err != nil {
		return nil, err
	}
	imports, mainDir, err := t.imports(ctx, forTest)
	if err != nil {
		return nil, cmp.Or(t.BlameCgo(ctx), err)
	}

	if !forTest {
		if mainDir, overlay, err = t.leaveModuleCache(ctx, mainDir, overlay); err != nil {
			return nil, err
		}
	}
	imports.hasFiles, imports.words, imports.race = len(c.Archive) > 0 || c.Deployed, c.Words, asked.race
	if asked.coverPackages != "" {
		t.flags = append(t.flags, "-coverpkg="+imports.coverable(asked.coverPackages, t.Root.Imports["kernel"]))
	}

	// The import goes in a package that the program has and the kernel has not.
	importer, name, constraint := filepath.Join(mainDir, importerFile), "main", ""
	switch {
	case forTest:
		importer, name = filepath.Join(t.Root.Dir, "src/testing/internal/testdeps", importerFile), "testdeps"
	case asked.cover: // the cover tool cannot read an overlaid file
		importer, name = filepath.Join(t.Root.Dir, "src/runtime/coverage", importerFile), "coverage"
	case len(t.Packages) > 0 && strings.HasSuffix(t.Packages[0], ".go"):
		// The go command wants all files named by the same directory.
		dir, _ := filepath.Split(t.Packages[0])
		t.Packages = append(t.Packages, dir+importerFile)
		constraint = "//go:build ignore\n\n" // the directory may hold another package
	}
	linkDir := filepath.Join(t.Root.Dir, "src", goroot.LinkPackage)
	return t, t.writeOverlay(overlay, map[string][]byte{
		importer:                            fmt.Appendf(nil, "%spackage %s\n\nimport _ %q\n", constraint, name, goroot.LinkPackage),
		filepath.Join(linkDir, "link.go"):   linkSource(t.Root, imports),
		filepath.Join(linkDir, archiveFile): c.Archive,
	})
}

// importerFile sorts last, so that it does not reorder the package's own files.
const importerFile = "zz_yolk_kernel.go"

// Command returns go with a verb, the build's flags, and then args.
func (t *Toolchain) Command(ctx context.Context, verb string, args ...string) *exec.Cmd {
	cmd := t.Root.Command(ctx, slices.Concat([]string{verb, "-overlay=" + t.overlayFile()}, t.flags, args)...)
	cmd.Dir = t.dir
	// An interrupted go leaves its work directory behind, so have it be in ours.
	cmd.Env = append(cmd.Env, "GOTMPDIR="+t.work)
	return cmd
}

// Close removes the toolchain's temporary files.
func (t *Toolchain) Close() error { return os.RemoveAll(t.work) }
