package main

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/yolk-go/yolk/internal/image"
)

// hasVersion reports whether a program is named as PACKAGE@VERSION.
func hasVersion(program string) bool {
	isPath := strings.HasPrefix(program, ".") || filepath.IsAbs(program) || strings.HasSuffix(program, ".go")
	return strings.Contains(program, "@") && !isPath
}

// emptyModule has the oldest Go that GODEBUG's defaults tell apart. go get raises
// it to the program's own, so that the program has the defaults it was written for.
const emptyModule = "module yolk.invalid/build\n\ngo 1.20\n"

// requireVersion turns a build of PACKAGE@VERSION into that of a dependency, by
// making a module in c.Dir that requires it. The go command's own way with such
// an argument has no place for the kernel's import.
func requireVersion(ctx context.Context, c *image.Config) error {
	if err := os.WriteFile(filepath.Join(c.Dir, "go.mod"), []byte(emptyModule), 0o666); err != nil {
		return err
	}
	// As for go run, the user's workspace and vendor directory do not count.
	os.Setenv("GOWORK", "off")
	c.Flags = append(c.Flags, "-mod=mod")

	get := exec.CommandContext(ctx, "go", "get", c.Package[0])
	get.Dir = c.Dir
	if out, err := get.CombinedOutput(); err != nil {
		c.Stderr.Write(out)
		return err
	}
	name, _, _ := strings.Cut(c.Package[0], "@")
	c.Package = []string{name}
	return nil
}
