package main

import (
	"cmp"
	"context"
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/yolk-go/yolk/internal/image"
	"github.com/yolk-go/yolk/internal/imagefile"
	"github.com/yolk-go/yolk/qemu"
)

// testMemory is the default RAM of a test, which is written with no thought of
// a small machine. QEMU takes from the host only what the guest touches.
const testMemory = 1 << 30

// The flags that go test has beyond go build's.
var (
	goTestSwitches = strings.Fields("artifacts benchmem c failfast fullpath short")
	goTestValues   = strings.Fields(`bench benchtime blockprofile blockprofilerate count coverprofile cpu
		cpuprofile exec fuzz fuzzminimizetime fuzztime list memprofile memprofilerate mutexprofile
		mutexprofilefraction o outputdir parallel run shuffle skip timeout trace vet`)
)

// A testCommand is the command line of yolk test, sorted by who it is for.
type testCommand struct {
	options            // goFlags holds go's build flags
	testFlags []string // the rest of go test's flags, as -name or -name=value
	packages  []string
	testArgs  []string // what go test passes on to the test binary
}

// parseTest sorts arguments as go test does: flags may come before and after
// the packages, and those it does not know are the test binary's.
func parseTest(args []string) (*testCommand, error) {
	c := &testCommand{options: options{machine: qemu.Config{Net: "isolated", Memory: testMemory}}}
	set := c.newFlagSet("test")
	c.addMachineFlags(set)
	c.addGoFlags(set)
	packagesEnded := false
	for len(args) > 0 {
		arg := args[0]
		isFlag := len(arg) > 1 && arg[0] == '-'
		if arg == "--" || arg == "-args" || arg == "--args" {
			c.testArgs = append(c.testArgs, args...)
			break
		}
		args = args[1:]
		if !isFlag {
			if packagesEnded {
				c.testArgs = append(c.testArgs, arg)
			} else {
				c.packages = append(c.packages, arg)
			}
			continue
		}

		name, _, hasValue := strings.Cut(strings.TrimPrefix(arg[1:], "-"), "=")
		short := strings.TrimPrefix(name, "test.")
		if (takesValue(set.Lookup(name)) || slices.Contains(goTestValues, short)) && !hasValue {
			if len(args) == 0 {
				return nil, usageError("flag needs an argument: -%s", name)
			}
			arg, args = arg+"="+args[0], args[1:]
		}
		packagesEnded = packagesEnded || len(c.packages) > 0
		switch {
		case name == "h" || name == "help":
			return nil, flag.ErrHelp
		// -v and -json are build flags too, but mean more to go test.
		case short == "v" || name == "json" || slices.Contains(goTestSwitches, short) || slices.Contains(goTestValues, short):
			c.testFlags = append(c.testFlags, "-"+strings.TrimLeft(arg, "-"))
		case set.Lookup(name) != nil:
			if err := parseFlags(set, []string{arg}); err != nil {
				return nil, err
			}
		default:
			c.testArgs, packagesEnded = append(c.testArgs, arg), true
		}
	}
	return c, refuseUnsupported(c.testFlags)
}

func takesValue(f *flag.Flag) bool {
	if f == nil {
		return false
	}
	_, isSwitch := f.Value.(interface{ IsBoolFlag() bool })
	return !isSwitch
}

func test(args []string) error {
	c, err := parseTest(args)
	if err != nil {
		return err
	}
	c.machine.Arch, c.machine.Env = c.arch(), c.env()
	trial := c.machine
	trial.Image = "test"
	if _, err := trial.Command(); err != nil {
		return err
	}
	return interruptibly(c.run)
}

func (c *testCommand) run(ctx context.Context) error {
	config, err := c.imageConfig(c.packages)
	if err != nil {
		return err
	}
	work, err := os.MkdirTemp("", "yolk-test-")
	if err != nil {
		return err
	}
	if !slices.Contains(c.goFlags, "-work=true") {
		defer os.RemoveAll(work)
	}
	defer time.AfterFunc(slowBuild, func() {
		if _, err := os.Stat(filepath.Join(work, imagesDir)); err != nil {
			c.explainDelay("tests")
		}
	}).Stop()
	toolchain, err := image.Prepare(ctx, config, true)
	if err != nil {
		return err
	}
	defer toolchain.Close()

	plan := testPlan{c.machine, work, toolchain.Root.Stock, toolchain.Root.Dir}
	if err := os.Mkdir(plan.shared(), 0o777); err != nil {
		return err
	}
	planFile, err := os.Create(filepath.Join(work, "plan"))
	if err != nil {
		return err
	}
	defer planFile.Close()
	runner, err := plan.publish(planFile)
	if err != nil {
		return err
	}
	flags := append([]string{"-exec", runner}, c.testFlags...)
	output, hasOutput := c.testFlag("o")
	_, compileOnly := c.testFlag("c")
	binaries := filepath.Join(work, "binaries") + "/"
	if hasOutput || compileOnly {
		flags = append(flags, "-o", binaries)
	}

	cmd := toolchain.Command(ctx, "test", slices.Concat(flags, toolchain.Packages, c.testArgs)...)
	cmd.Env = append(cmd.Env, "GOTMPDIR="+plan.shared())
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	if err = cmd.Run(); err != nil {
		err = cmp.Or(toolchain.BlameCgo(ctx), err)
	}
	return cmp.Or(keepImages(binaries, output), err)
}

// testFlag returns the last value of one of go test's flags.
func (c *testCommand) testFlag(name string) (value string, set bool) {
	for _, f := range slices.Backward(c.testFlags) {
		if n, value, _ := strings.Cut(f, "="); n == "-"+name {
			return value, value != "false"
		}
	}
	return "", false
}

// keepImages makes images of the test binaries that -c or -o asked for.
func keepImages(binaries, output string) error {
	entries, _ := os.ReadDir(binaries)
	toDirectory := output == "" || strings.HasSuffix(output, "/") || isDirectory(output)
	if len(entries) > 1 && !toDirectory {
		return usageError("with several packages, -o must name a directory")
	}
	for _, entry := range entries {
		target := output
		if toDirectory {
			target = filepath.Join(output, entry.Name())
		}
		if err := imagefile.Convert(filepath.Join(binaries, entry.Name()), target); err != nil {
			return err
		}
	}
	return nil
}
