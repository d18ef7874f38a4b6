package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/yolk-go/yolk/internal/archive"
	"github.com/yolk-go/yolk/internal/image"
	"github.com/yolk-go/yolk/qemu"
)

// options are what the flags of build, run and test have said.
type options struct {
	files   []archive.File
	goFlags []string
	machine qemu.Config

	fileEnv, flagEnv []string // from -env-file and from -e

	builtIn  []string // boot options and arguments
	deployed bool     // see image.Config
}

// The go command's build flags, which pass through. A switch takes no value.
var (
	goBuildSwitches = strings.Fields("a asan buildvcs cover json linkshared modcacherw msan n race trimpath v work x")
	goBuildValues   = strings.Fields(`asmflags buildmode compiler covermode coverpkg gccgoflags gcflags
		installsuffix ldflags mod modfile overlay p pgo pkgdir tags toolexec`)
)

// newFlagSet returns the flags that every verb has.
func (o *options) newFlagSet(verb string) *flag.FlagSet {
	set := flag.NewFlagSet(verb, flag.ContinueOnError)
	set.SetOutput(io.Discard)
	set.Func("arch", "", func(arch string) error {
		if arch != "amd64" && arch != "arm64" {
			return errors.New("use amd64 or arm64")
		}
		o.machine.Arch = arch
		return nil
	})
	set.Func("file", "", appending(&o.files, parseFile))
	set.Func("C", "", chdir)
	return set
}

func (o *options) addMachineFlags(set *flag.FlagSet) {
	m := &o.machine
	set.Func("cpus", "", setting(&m.CPUs, parseCount))
	set.Func("mem", "", setting(&m.Memory, parseSize))
	set.StringVar(&m.Machine, "machine", "", "")
	set.StringVar(&m.Accel, "accel", "", "")
	set.BoolVar(&m.PCI, "pci", false, "")
	set.StringVar(&m.CPUModel, "cpu-model", "", "")
	set.StringVar(&m.Net, "net", m.Net, "")
	set.StringVar(&m.IP, "ip", "", "")
	set.Func("port", "", appending(&m.Ports, parsePort))
	set.Func("volume", "", appending(&m.Volumes, parseVolume))
	set.Func("disk", "", appending(&m.Disks, parseDisk))
	o.addEnvFlags(set)
	set.Func("initrd", "", setting(&m.Initrd, filepath.Abs))
	set.Func("slice", "", setting(&m.Slice, parseDuration))
	set.Func("gdb", "", setting(&m.GDBPort, parseCount))
	set.BoolVar(&m.Strace, "strace", false, "")
	set.BoolVar(&m.Verbose, "verbose", false, "")
}

func (o *options) addEnvFlags(set *flag.FlagSet) {
	set.Func("e", "", appending(&o.flagEnv, func(s string) (string, error) { return s, nil }))
	set.Func("env-file", "", func(name string) error {
		settings, err := readEnvFile(name)
		o.fileEnv = append(o.fileEnv, settings...)
		return err
	})
}

// addShortFlags adds those that go test has taken for its own.
func addShortFlags(set *flag.FlagSet) {
	set.Var(set.Lookup("port").Value, "p", "")
	set.Var(set.Lookup("volume").Value, "v", "")
	set.Var(set.Lookup("mem").Value, "m", "")
}

// env returns the program's environment. -e overrides -env-file, in any order.
func (o *options) env() []string { return resolveEnv(slices.Concat(o.fileEnv, o.flagEnv)) }

// addGoFlags adds the go build flags whose names the verb has not taken.
func (o *options) addGoFlags(set *flag.FlagSet) {
	add := func(define func(string, string, func(string) error), names []string) {
		for _, name := range names {
			if set.Lookup(name) == nil {
				define(name, "", func(value string) error {
					o.goFlags = append(o.goFlags, "-"+name+"="+value)
					return nil
				})
			}
		}
	}
	add(set.BoolFunc, goBuildSwitches)
	add(set.Func, goBuildValues)
}

func parseFlags(set *flag.FlagSet, args []string) error {
	err := set.Parse(args)
	if err == nil || errors.Is(err, flag.ErrHelp) {
		return err
	}
	return usageError("%v\nRun 'yolk help %s' for usage.", err, set.Name())
}

// unsupported gives the reason that a flag of go cannot work in a guest.
var unsupported = map[string]string{
	"exec": "yolk itself runs the test binaries",
	"fuzz": "fuzzing needs a second process; fuzz with go test on the host, and yolk test runs the corpus",
}

func refuseUnsupported(goFlags []string) error {
	for _, f := range goFlags {
		name, value, _ := strings.Cut(strings.TrimLeft(f, "-"), "=")
		if why, ok := unsupported[name]; ok && value != "false" {
			return usageError("-%s is not supported: %s", name, why)
		}
	}
	if err := image.CheckFlags(goFlags); err != nil {
		return usageError("%v", err)
	}
	return nil
}

func setting[T any](field *T, parse func(string) (T, error)) func(string) error {
	return func(s string) (err error) {
		*field, err = parse(s)
		return err
	}
}

func appending[T any](list *[]T, parse func(string) (T, error)) func(string) error {
	return func(s string) error {
		item, err := parse(s)
		*list = append(*list, item)
		return err
	}
}

// pack returns the archive of the -file flags, or nil if there were none.
func (o *options) pack() ([]byte, error) {
	if len(o.files) == 0 {
		return nil, nil
	}
	files, err := archive.Pack(o.files)
	if err != nil {
		return nil, fmt.Errorf("-file: %w", err)
	}
	return files, nil
}

// parseFile parses HOST[:GUEST]. The guest starts in its root, so by default a
// path that is relative on the host opens the same file there.
func parseFile(s string) (archive.File, error) {
	host, guest := s, s
	if i := strings.LastIndex(s, ":"); i >= 0 {
		host, guest = s[:i], s[i+1:]
		if strings.HasSuffix(guest, "/") && !isDirectory(host) {
			guest += filepath.Base(host)
		}
	}
	if host == "" || guest == "" {
		return archive.File{}, errors.New("use HOST or HOST:GUEST, such as site:/www")
	}
	return archive.File{Host: host, Guest: path.Join("/", guest)}, nil
}
