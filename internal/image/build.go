// Package image links a Go program with the kernel, into a file that a virtual
// machine boots.
//
// The go command does the work, with package goroot's GOROOT. One overlaid file
// makes the program import the kernel, so the user's files and module stay as
// they are. Convert then adds what the loaders need, which Go's linker does not
// write.
package image

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/yolk-go/yolk/internal/goroot"
)

// A Config describes a build.
type Config struct {
	Arch    string
	Package []string // one package or its .go files; for tests, any number of packages
	Dir     string   // where to run the go command
	Output  string
	Flags   []string // for the go command
	Archive []byte   // cpio, to fill the root file system
	Stderr  io.Writer
}

// Build makes an image. Output changes only if the build succeeds.
func Build(ctx context.Context, c Config) error {
	t, err := Prepare(ctx, c, false)
	if err != nil {
		return err
	}
	defer t.Close()
	linked := filepath.Join(t.work, "linked")
	cmd := t.Command(ctx, "build", append([]string{"-o", linked}, t.packages...)...)
	cmd.Stdout, cmd.Stderr = c.Stderr, c.Stderr
	if err := cmd.Run(); err != nil {
		return fmt.Errorf("go build: %w", err)
	}
	return Convert(linked, c.Output)
}

// A Toolchain runs the go command so that what it links has the kernel in it.
type Toolchain struct {
	Root *goroot.Root

	dir, work string
	flags     []string
	packages  []string
}

// Prepare looks at the program, or at the tests, and chooses the parts of the
// kernel that they need.
func Prepare(ctx context.Context, c Config, forTest bool) (_ *Toolchain, err error) {
	if _, ok := targets[c.Arch]; !ok {
		return nil, fmt.Errorf("unknown architecture %q: use amd64 or arm64", c.Arch)
	}
	t := &Toolchain{dir: c.Dir, packages: slices.Clone(c.Package)}
	if t.Root, err = goroot.Open(ctx, c.Dir, c.Arch); err != nil {
		return nil, err
	}
	var overlay map[string]string
	if t.flags, overlay, err = mergeFlags(c.Flags, targets[c.Arch].linkFlags); err != nil {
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
	imports, mainDir, err := t.list(ctx, forTest)
	if err != nil {
		return nil, err
	}

	// Every test binary imports testdeps, and nothing in the kernel does.
	importer, name := filepath.Join(t.Root.Dir, "src", "testing", "internal", "testdeps", importerFile), "testdeps"
	if !forTest {
		importer, name = filepath.Join(mainDir, importerFile), "main"
		if len(t.packages) > 0 && strings.HasSuffix(t.packages[0], ".go") {
			// The go command wants all files named by the same directory.
			dir, _ := filepath.Split(t.packages[0])
			t.packages = append(t.packages, dir+importerFile)
		}
	}
	linkDir := filepath.Join(t.Root.Dir, "src", goroot.LinkPackage)
	return t, t.writeOverlay(overlay, map[string][]byte{
		importer:                            fmt.Appendf(nil, "package %s\n\nimport _ %q\n", name, goroot.LinkPackage),
		filepath.Join(linkDir, "link.go"):   linkSource(t.Root, imports),
		filepath.Join(linkDir, archiveFile): c.Archive,
	})
}

// importerFile sorts last, so that it does not reorder the package's own files.
const importerFile = "zz_yolk_kernel.go"

// list returns all packages that the program imports, and main's directory.
func (t *Toolchain) list(ctx context.Context, forTest bool) (imports map[string]bool, mainDir string, err error) {
	args := []string{"-deps", "-f", "{{.DepOnly}}\t{{.Name}}\t{{.ImportPath}}\t{{.Dir}}"}
	if forTest {
		args = append(args, "-test", "-e") // go test reports what is wrong, package by package
	}
	out, err := t.Command(ctx, "list", append(args, t.packages...)...).Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return nil, "", errors.New(strings.TrimSpace(string(exit.Stderr)))
	} else if err != nil {
		return nil, "", err
	}
	imports = map[string]bool{}
	for line := range strings.Lines(string(out)) {
		fields := strings.SplitN(strings.TrimSuffix(line, "\n"), "\t", 4)
		depOnly, name, dir := fields[0] == "true", fields[1], fields[3]
		path, _, _ := strings.Cut(fields[2], " ") // a test's variant of a package is "path [test]"
		imports[path] = true
		switch {
		case depOnly || forTest:
		case name != "main":
			return nil, "", fmt.Errorf("package %s is not a main package: an image needs a program with func main", path)
		case mainDir != "":
			return nil, "", errors.New("an image holds one program: name a single main package")
		default:
			mainDir = dir
		}
	}
	if mainDir == "" && !forTest {
		return nil, "", fmt.Errorf("%s matches no package", strings.Join(t.packages, " "))
	}
	return imports, mainDir, nil
}

// Command returns go with a verb, the build's flags, and then args.
func (t *Toolchain) Command(ctx context.Context, verb string, args ...string) *exec.Cmd {
	cmd := t.Root.Command(ctx, slices.Concat([]string{verb, "-overlay=" + t.overlayFile()}, t.flags, args)...)
	cmd.Dir = t.dir
	return cmd
}

// Close removes the toolchain's temporary files.
func (t *Toolchain) Close() error { return os.RemoveAll(t.work) }
