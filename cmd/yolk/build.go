package main

import (
	"cmp"
	"context"
	"flag"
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
	"github.com/yolk-go/yolk/internal/imagefile"
	"github.com/yolk-go/yolk/internal/oci"
	"github.com/yolk-go/yolk/internal/wire"
	"golang.org/x/term"
)

// slowBuild is how long a build runs before a user at a terminal is told why.
const slowBuild = 3 * time.Second

// extensions has that of each format's file.
var extensions = map[string]string{"image": ".img", "disk": ".raw", "oci": ".tar"}

func build(args []string) error {
	var o options
	set := o.newFlagSet("build")
	output, format := set.String("o", "", ""), set.String("format", "image", "")
	program, err := o.parseBuild(set, args, nil)
	if err != nil {
		return err
	}
	if extensions[*format] == "" {
		return usageError("unknown format %q: use image, disk or oci", *format)
	}
	if *output == "" || isDirectory(*output) || strings.HasSuffix(*output, "/") {
		*output = filepath.Join(*output, programName(program)+extensions[*format])
	}
	return interruptibly(func(ctx context.Context) error {
		if *format == "image" {
			return o.build(ctx, program, *output)
		}
		content, err := o.buildFormat(ctx, program, *format)
		if err != nil {
			return err
		}
		return imagefile.Write(*output, content)
	})
}

// parseBuild reads the command line of build or publish, and returns the program. With
// first, a word comes before the program.
func (o *options) parseBuild(set *flag.FlagSet, args []string, first *string) ([]string, error) {
	o.addEnvFlags(set)
	set.Func("option", "", appending(&o.builtIn, parseOption))
	o.addGoFlags(set)
	if err := parseFlags(set, args); err != nil {
		return nil, err
	}
	words := set.Args()
	if len(words) < len(args) && args[len(args)-len(words)-1] == wire.EndOfOptions {
		words = args[len(args)-len(words)-1:] // package flag has taken it
	}
	var programArgs []string
	if i := slices.Index(words, wire.EndOfOptions); i >= 0 {
		words, programArgs = words[:i], words[i:]
	}
	if first != nil && len(words) > 0 {
		*first, words = words[0], words[1:]
	}
	program, rest := splitProgram(words)
	if len(rest) > 0 {
		return nil, usageError("unexpected %q: yolk %s takes one package, after its flags; arguments to build in follow --", rest[0], set.Name())
	}
	for _, variable := range o.env() {
		if strings.Index(variable, "=") < 1 || strings.Contains(variable, "\x00") {
			return nil, usageError("a variable has no name, or has a zero byte: use KEY=VALUE")
		}
		o.builtIn = append(o.builtIn, wire.OptionEnv+"="+variable)
	}
	o.builtIn = append(o.builtIn, programArgs...)
	return program, nil
}

func (o *options) buildFormat(ctx context.Context, program []string, format string) ([]byte, error) {
	if format == "disk" {
		image, err := o.buildToDeploy(ctx, program)
		if err != nil {
			return nil, err
		}
		return imagefile.Disk(image)
	}
	images, err := o.buildEach(ctx, program)
	if err != nil {
		return nil, err
	}
	index, err := oci.Index(images)
	if err != nil {
		return nil, err
	}
	return oci.Archive(index)
}

// buildEach returns an image for each architecture, or for the one that -arch names.
func (o options) buildEach(ctx context.Context, program []string) (images map[string][]byte, err error) {
	images, only := map[string][]byte{}, o.machine.Arch
	for _, o.machine.Arch = range []string{"amd64", "arm64"} {
		if err == nil && (only == "" || only == o.machine.Arch) {
			images[o.machine.Arch], err = o.buildToDeploy(ctx, program)
		}
	}
	return images, err
}

// buildToDeploy returns an image that reads its machine's settings.
func (o options) buildToDeploy(ctx context.Context, program []string) ([]byte, error) {
	if slices.Contains(o.goFlags, "-n=true") {
		return nil, usageError("-n makes nothing, so it goes only with -format image")
	}
	scratch, err := os.MkdirTemp("", "yolk-image-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(scratch)
	o.deployed = true
	file := filepath.Join(scratch, "image")
	if err := o.build(ctx, program, file); err != nil {
		return nil, err
	}
	return os.ReadFile(file)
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
	return image.Config{Arch: o.arch(), Package: packages, Flags: o.goFlags, Archive: files,
		Words: o.builtIn, Deployed: o.deployed, Stderr: os.Stderr}, err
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
