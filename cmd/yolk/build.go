package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/yolk-go/yolk/internal/image"
	"golang.org/x/term"
)

// slowBuild is how long a build runs before a user at a terminal is told why.
const slowBuild = 3 * time.Second

func build(args []string) error {
	var o options
	set := o.newFlagSet("build")
	output := set.String("o", "", "")
	o.addGoFlags(set)
	if err := parseFlags(set, args); err != nil {
		return err
	}
	program, rest := splitProgram(set.Args())
	if len(rest) > 0 {
		return usageError("unexpected %q: yolk build takes one package, after its flags", rest[0])
	}
	if *output == "" || isDirectory(*output) || strings.HasSuffix(*output, "/") {
		*output = filepath.Join(*output, programName(program)+".img")
	}
	return interruptibly(func(ctx context.Context) error { return o.build(ctx, program, *output) })
}

// splitProgram separates a package, or a list of Go files, from what follows.
func splitProgram(args []string) (program, rest []string) {
	if len(args) == 0 {
		return []string{"."}, nil
	}
	n := slices.IndexFunc(args, func(arg string) bool { return !strings.HasSuffix(arg, ".go") })
	if n < 0 {
		n = len(args)
	}
	return args[:max(n, 1)], args[max(n, 1):]
}

var majorVersion = regexp.MustCompile(`/v[2-9]\d*$`)

// programName returns a name for the program's executable.
func programName(program []string) string {
	name := program[0]
	if hasVersion(name) {
		name, _, _ = strings.Cut(name, "@")
	}
	name = strings.TrimSuffix(name, "/...")
	if isDirectory(name) {
		name, _ = filepath.Abs(name)
	}
	return strings.TrimSuffix(path.Base(majorVersion.ReplaceAllString(name, "")), ".go")
}

// arch returns the architecture to build for.
func (o *options) arch() string { return cmp.Or(o.machine.Arch, runtime.GOARCH) }

// imageConfig returns the build that the flags ask for.
func (o *options) imageConfig(packages []string) (image.Config, error) {
	if err := refuseUnsupported(o.goFlags); err != nil {
		return image.Config{}, err
	}
	files, err := o.pack()
	return image.Config{Arch: o.arch(), Package: packages, Flags: o.goFlags, Archive: files, Stderr: os.Stderr}, err
}

func (o *options) build(ctx context.Context, program []string, output string) error {
	config, err := o.imageConfig(program)
	if err != nil {
		return err
	}
	config.Output = output
	defer time.AfterFunc(slowBuild, func() { o.explainDelay(programName(program)) }).Stop()
	if hasVersion(program[0]) {
		if config.Dir, err = os.MkdirTemp("", "yolk-module-"); err != nil {
			return err
		}
		defer os.RemoveAll(config.Dir)
		if err := requireVersion(ctx, &config); err != nil {
			return err
		}
	}
	return image.Build(ctx, config)
}

// explainDelay tells a user at a terminal what takes so long.
func (o *options) explainDelay(what string) {
	if isTerminal(os.Stderr) {
		fmt.Fprintf(os.Stderr, "yolk: building %s for %s; the first build also compiles the kernel and the standard library\n", what, o.arch())
	}
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }
