package main

import (
	"cmp"
	"encoding/gob"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/yolk-go/yolk/internal/imagefile"
	"github.com/yolk-go/yolk/qemu"
)

// runTestVerb is how go test calls back, with a plan, a test binary and its
// arguments. It is not for users.
const runTestVerb = "run-test-binary"

// imagesDir appears in a plan's Work once the first test has been built.
const imagesDir = "images"

// A testPlan is what yolk test tells the yolk that runs each test binary.
type testPlan struct {
	Machine qemu.Config
	Work    string // a temporary directory
	// The user's GOROOT, and the overlay of it that the tests are built with.
	Stock, Overlay string
}

// publish writes the plan to file and returns the command for go test's -exec
// flag. The guests run only while file is open: go test would not stop them.
func (plan testPlan) publish(file *os.File) (string, error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX); err != nil {
		return "", os.NewSyscallError("flock", err)
	}
	return fmt.Sprintf(`"%s" %s "%s"`, self, runTestVerb, file.Name()), gob.NewEncoder(file).Encode(plan)
}

// followPlan reads a plan, and ends this process once it is withdrawn.
func followPlan(path string) (plan testPlan, err error) {
	file, err := os.Open(path)
	if err != nil {
		return plan, err
	}
	err = gob.NewDecoder(file).Decode(&plan)
	go func() {
		defer file.Close()
		if syscall.Flock(int(file.Fd()), syscall.LOCK_SH) == nil {
			os.Exit(statusMachine)
		}
	}()
	return plan, err
}

// shared returns the directory that go works in. Guests write coverage data and
// profiles there.
func (plan testPlan) shared() string { return filepath.Join(plan.Work, "shared") }

// outputFlags name the files that a test binary writes for its user.
var outputFlags = strings.Fields("-test.blockprofile -test.cpuprofile -test.memprofile -test.mutexprofile -test.trace")

// runTest boots one test binary. The guest sees the package's module and go's
// work directory at the paths that they have on the host, so that every path
// that go has put in the binary or its arguments is right.
func runTest(args []string) error {
	if len(args) < 2 {
		return usageError("%s is for yolk test's own use", runTestVerb)
	}
	plan, err := followPlan(args[0])
	if err != nil {
		return err
	}
	images := filepath.Join(plan.Work, imagesDir)
	if err := os.MkdirAll(images, 0o777); err != nil {
		return err
	}
	scratch, err := os.MkdirTemp(images, "")
	if err != nil {
		return err
	}
	binary, m := args[1], plan.Machine
	m.Name, m.Args, m.Image = binary, args[2:], filepath.Join(scratch, "test.img")
	if err := imagefile.Convert(binary, m.Image); err != nil {
		return err
	}
	if err := plan.shareSource(&m); err != nil {
		return err
	}
	share(&m, plan.shared(), false)
	outputs, err := divertOutputs(&m, plan.shared())
	if err != nil {
		return err
	}

	err = boot(m, 0, scratch)
	for diverted, wanted := range outputs {
		err = cmp.Or(err, fetch(diverted, wanted))
	}
	return err
}

// shareSource starts the guest in the package's directory, within its module.
func (plan testPlan) shareSource(m *qemu.Config) (err error) {
	if m.Dir, err = os.Getwd(); err != nil {
		return err
	}
	var env []string
	if below, standard := strings.CutPrefix(m.Dir, plan.Overlay+"/"); standard {
		// The overlay is mostly links, which a test that walks its directory would
		// not follow.
		m.Dir, env = filepath.Join(plan.Stock, below), []string{"GOROOT=" + plan.Stock}
		share(m, plan.Stock, true)
		// Debian's GOROOT is itself made of links.
		if src, err := filepath.EvalSymlinks(filepath.Join(plan.Stock, "src")); err == nil {
			share(m, filepath.Dir(src), true)
		}
	} else {
		share(m, moduleRoot(m.Dir), false)
	}
	m.Env = slices.Concat(env, []string{"PWD=" + m.Dir}, m.Env)
	return nil
}

// moduleRoot returns the top of the module that holds dir, or else dir.
func moduleRoot(dir string) string {
	for root := dir; root != filepath.Dir(root); root = filepath.Dir(root) {
		if _, err := os.Stat(filepath.Join(root, "go.mod")); err == nil {
			return root
		}
	}
	return dir
}

// share shows a directory at its own path, unless a volume already does.
func share(m *qemu.Config, dir string, readOnly bool) {
	shows := func(v qemu.Volume) bool {
		return v.Host == v.Guest && (readOnly || !v.ReadOnly) && strings.HasPrefix(dir+"/", v.Guest+"/")
	}
	if !slices.ContainsFunc(m.Volumes, shows) {
		m.Volumes = append(m.Volumes, qemu.Volume{Host: dir, Guest: dir, ReadOnly: readOnly})
	}
}

// divertOutputs has profiles written below work, and returns where each is
// wanted. Sharing those places could put the host's /tmp over the guest's.
func divertOutputs(m *qemu.Config, work string) (map[string]string, error) {
	outputs, outputDir := map[string]string{}, m.Dir
	for _, arg := range m.Args {
		if dir, ok := strings.CutPrefix(arg, "-test.outputdir="); ok {
			outputDir = dir
		}
	}
	for i, arg := range m.Args {
		name, wanted, _ := strings.Cut(arg, "=")
		if name == "-test.artifacts" && wanted != "false" {
			share(m, outputDir, false)
		}
		if !slices.Contains(outputFlags, name) || wanted == "" {
			continue
		}
		if !filepath.IsAbs(wanted) {
			wanted = filepath.Join(outputDir, wanted)
		}
		dir, err := os.MkdirTemp(work, "output-")
		if err != nil {
			return nil, err
		}
		diverted := filepath.Join(dir, "profile")
		outputs[diverted], m.Args[i] = wanted, name+"="+diverted
	}
	return outputs, nil
}

// fetch copies a file that the guest may have written. The guest could have
// left a link there, which must not be followed out of its directory.
func fetch(diverted, wanted string) error {
	dir := filepath.Dir(diverted)
	work, err := os.OpenRoot(filepath.Dir(dir))
	if err != nil {
		return err
	}
	defer work.Close()
	data, err := work.ReadFile(filepath.Join(filepath.Base(dir), filepath.Base(diverted)))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	return os.WriteFile(wanted, data, 0o666)
}
