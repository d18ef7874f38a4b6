// Package harness builds and boots the images that the integration tests use.
//
// Images are built by the yolk command, not by calling the builder, so that
// every test starts from what a user would have. Linking is slow, so an image
// is built once in a run of the tests; they are left in bin/test, where a
// failure can be booted again by hand.
//
//	harness.EachMachine(t, func(t *testing.T, arch string, cpus int) {
//		image := harness.Image(t, arch, "tests/guest/echo")
//		got := harness.Output(t, qemu.Config{Image: image, CPUs: cpus, Args: []string{"hi"}})
//		...
//	})
//
// Setting YOLK_ARCH confines the tests to one architecture. Guests are emulated,
// so that results do not depend on the host, unless YOLK_ACCEL says otherwise.
//
// This package is not part of Yolk's API, and may change in any release.
package harness

import (
	"fmt"
	"hash/crc32"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

func init() {
	if os.Getenv("YOLK_ACCEL") == "" {
		os.Setenv("YOLK_ACCEL", "tcg")
	}
}

// Emulated reports whether guests run on QEMU's emulator.
func Emulated() bool { return os.Getenv("YOLK_ACCEL") == "tcg" }

// Arches returns the architectures to test.
func Arches() []string {
	if arch := os.Getenv("YOLK_ARCH"); arch != "" {
		return []string{arch}
	}
	return []string{"amd64", "arm64"}
}

// EachArch runs a subtest for each architecture.
func EachArch(t *testing.T, test func(t *testing.T, arch string)) {
	for _, arch := range Arches() {
		t.Run(arch, func(t *testing.T) { test(t, arch) })
	}
}

// EachMachine runs a subtest for each architecture with 1, 2 and 4 cores.
func EachMachine(t *testing.T, test func(t *testing.T, arch string, cpus int)) {
	EachArch(t, func(t *testing.T, arch string) {
		for _, cpus := range []int{1, 2, 4} {
			t.Run(fmt.Sprint("cpus=", cpus), func(t *testing.T) { test(t, arch, cpus) })
		}
	})
}

// Root returns the directory of the checkout.
func Root() string { return root }

// root is found before any test can change the working directory.
var root = func() string {
	dir, _ := os.Getwd()
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "cmd", "yolk")); err == nil {
			return dir
		}
	}
	panic("harness: the tests must run inside the checkout")
}()

var yolk = filepath.Join(root, "bin", "yolk")

func buildYolk() error { return build(yolk, root, "go", "build", "-o", yolk, "./cmd/yolk") }

// Yolk returns a command that runs yolk in the checkout. It is killed when the
// test ends.
func Yolk(t testing.TB, args ...string) *exec.Cmd {
	t.Helper()
	if err := buildYolk(); err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), yolk, args...)
	cmd.Dir = root
	return cmd
}

// Image returns the image of the main package in dir, which is relative to the
// checkout and may be a module of its own. The flags are for yolk build, and
// may end in arguments to build in.
func Image(t testing.TB, arch, dir string, flags ...string) string {
	t.Helper()
	image, err := BuildImage(arch, dir, flags...)
	if err != nil {
		t.Fatal(err)
	}
	return image
}

// BuildImage is Image outside a test.
func BuildImage(arch, dir string, flags ...string) (string, error) {
	if err := buildYolk(); err != nil {
		return "", err
	}
	name := strings.ReplaceAll(filepath.Clean(dir), "/", "-") + "-" + arch
	if len(flags) > 0 {
		name += fmt.Sprintf("-%08x", crc32.ChecksumIEEE(fmt.Append(nil, flags)))
	}
	image := filepath.Join(root, "bin", "test", name+".img")
	args := append([]string{"build", "-arch", arch, "-o", image}, flags...)
	return image, build(image, filepath.Join(root, dir), yolk, args...)
}

// PrebuiltVariable, if set, says that bin/ already holds all that the tests need.
const PrebuiltVariable = "YOLK_PREBUILT"

var builds sync.Map // output file -> func() error

// build runs the command that makes output, unless this process already has.
func build(output, dir, program string, args ...string) error {
	if os.Getenv(PrebuiltVariable) != "" {
		return nil
	}
	once, _ := builds.LoadOrStore(output, sync.OnceValue(func() error {
		if err := os.MkdirAll(filepath.Dir(output), 0o777); err != nil {
			return err
		}
		cmd := exec.Command(program, args...)
		cmd.Dir = dir
		if out, err := cmd.CombinedOutput(); err != nil {
			return fmt.Errorf("%v in %s: %v\n%s", cmd, dir, err, out)
		}
		return nil
	}))
	return once.(func() error)()
}
