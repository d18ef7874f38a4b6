// Package debian downloads packages for either architecture, without installing them.
//
// It uses the host's apt sources with lists of its own, which needs no root.
package debian

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
)

// An Archive is apt for one architecture, with all its state in one directory.
type Archive struct {
	arch, dir string
	updateErr error // a source that is not Debian's may fail without harm
}

// Open fetches the lists of packages into dir.
func Open(ctx context.Context, arch, dir string) (*Archive, error) {
	for _, partial := range []string{"lists/partial", "archives/partial"} {
		if err := os.MkdirAll(filepath.Join(dir, partial), 0o777); err != nil {
			return nil, err
		}
	}
	a := &Archive{arch: arch, dir: dir}
	_, a.updateErr = a.apt(ctx, "apt-get", "update")
	return a, nil
}

func (a *Archive) apt(ctx context.Context, program string, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, program, append([]string{
		"-o", "APT::Architecture=" + a.arch, "-o", "APT::Architectures=" + a.arch,
		"-o", "Dir::State::Lists=" + filepath.Join(a.dir, "lists"),
		"-o", "Dir::State::status=" + os.DevNull, "-o", "Dir::Cache=" + a.dir, "-o", "Debug::NoLocking=1",
	}, args...)...)
	cmd.Dir = a.dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		err = errors.Join(fmt.Errorf("%s %q: %w\n%s", program, args, err, out), a.updateErr)
	}
	return string(out), err
}

// Kernel downloads the kernel that a package such as linux-image-amd64 stands for,
// and returns its file.
func (a *Archive) Kernel(ctx context.Context, name string) (string, error) {
	depends, err := a.apt(ctx, "apt-cache", "depends", name)
	kernel := regexp.MustCompile(`linux-image-\d\S+`).FindString(depends)
	if kernel == "" {
		return "", errors.Join(errors.New("apt knows no "+name+": the host must have Debian's sources"), err)
	}
	_, err = a.apt(ctx, "apt-get", "download", kernel)
	files, _ := filepath.Glob(filepath.Join(a.dir, kernel+"_*.deb"))
	if len(files) != 1 {
		return "", errors.Join(errors.New("apt did not download "+kernel), err)
	}
	return files[0], nil
}

// Packages downloads packages and all that they depend on, and returns the files.
func (a *Archive) Packages(ctx context.Context, names ...string) ([]string, error) {
	if _, err := a.apt(ctx, "apt-get", append([]string{"install", "-y", "--download-only", "--no-install-recommends"}, names...)...); err != nil {
		return nil, err
	}
	return filepath.Glob(filepath.Join(a.dir, "archives", "*.deb"))
}

// Unpack adds the files of a package to the tree at root.
func Unpack(ctx context.Context, file, root string) error {
	if out, err := exec.CommandContext(ctx, "dpkg-deb", "-x", file, root).CombinedOutput(); err != nil {
		return fmt.Errorf("cannot unpack %s: %w\n%s", file, err, out)
	}
	return nil
}
