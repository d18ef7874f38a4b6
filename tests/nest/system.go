//go:build linux

package nest

import (
	"context"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/yolk-go/yolk/internal/debian"
)

var emulators = map[string]struct{ program, debianPackage, kvmMachine string }{
	"amd64": {"qemu-system-x86_64", "qemu-system-x86", "pc"},
	"arm64": {"qemu-system-aarch64", "qemu-system-arm", "virt,gic-version=host"},
}

// A system is Debian's kernel and QEMU for one architecture, unpacked on the host.
type system struct {
	arch         string
	root, kernel string // directories
}

// debianSystem downloads it once, to the user's cache.
func debianSystem(ctx context.Context, arch string) (*system, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return nil, err
	}
	dir := filepath.Join(cache, "yolk-kvm", arch)
	s := &system{arch, filepath.Join(dir, "root"), filepath.Join(dir, "kernel")}
	if _, err := os.Stat(dir); err == nil {
		return s, nil
	}
	log.Printf("%s: downloading Debian's kernel and QEMU to %s", arch, dir)
	if err := os.MkdirAll(filepath.Dir(dir), 0o777); err != nil {
		return nil, err
	}
	scratch, err := os.MkdirTemp(filepath.Dir(dir), "partial")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(scratch)
	whole := filepath.Join(scratch, "whole")
	if err := os.Mkdir(whole, 0o777); err != nil {
		return nil, err
	}
	archive, err := debian.Open(ctx, arch, scratch)
	if err != nil {
		return nil, err
	}
	kernel, err := archive.Kernel(ctx, "linux-image-"+arch)
	if err != nil {
		return nil, err
	}
	if err := debian.Unpack(ctx, kernel, filepath.Join(whole, "kernel")); err != nil {
		return nil, err
	}
	packages, err := archive.Packages(ctx, emulators[arch].debianPackage, "busybox-static", "iproute2", "dash", "coreutils")
	if err != nil {
		return nil, err
	}
	for _, file := range packages {
		if err := debian.Unpack(ctx, file, filepath.Join(whole, "root")); err != nil {
			return nil, err
		}
	}
	return s, os.Rename(whole, dir)
}

// findFile returns the one file that matches any of the patterns.
func findFile(dir string, patterns ...string) (string, error) {
	for _, pattern := range patterns {
		if found, _ := filepath.Glob(filepath.Join(dir, pattern)); len(found) == 1 {
			return found[0], nil
		}
	}
	return "", fmt.Errorf("%s has no %s", dir, patterns[0])
}

var moduleDepends = regexp.MustCompile("\x00depends=([^\x00]+)")

// modules returns the contents of the named modules and of those that they need,
// in loading order. One that has no file is built in.
func (s *system) modules(names ...string) (contents [][]byte, err error) {
	files := map[string]string{}
	normal := strings.NewReplacer("-", "_", ".ko", "", ".xz", "").Replace
	err = filepath.WalkDir(s.kernel, func(path string, _ fs.DirEntry, err error) error {
		if strings.Contains(filepath.Base(path), ".ko") {
			files[normal(filepath.Base(path))] = path
		}
		return err
	})
	var add func(name string)
	add = func(name string) {
		path := files[normal(name)]
		if delete(files, normal(name)); path == "" || err != nil {
			return
		}
		var module []byte
		if strings.HasSuffix(path, ".xz") {
			module, err = exec.Command("xz", "-dc", path).Output()
		} else {
			module, err = os.ReadFile(path)
		}
		if m := moduleDepends.FindSubmatch(module); m != nil {
			for needed := range strings.SplitSeq(string(m[1]), ",") {
				add(needed)
			}
		}
		contents = append(contents, module)
	}
	for _, name := range names {
		add(name)
	}
	return contents, err
}
