//go:build linux

// Kvm runs the guest tests under real KVM. It is make kvm.
//
// It uses the host's KVM where that can boot an image, and otherwise nests one in the
// emulator. The tests and their images are built on the host either way.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
	"github.com/yolk-go/yolk/tests/nest"
)

var (
	short = flag.Bool("short", false, "run only the part that CI does")
	only  = flag.String("run", "", "run only the tests that match this `pattern`")
)

func timeLimit() time.Duration {
	if *short {
		return 15 * time.Minute
	}
	return 3 * time.Hour
}

// A suite is those tests of a package that need no compiler.
type suite struct{ dir, all, short string }

var suites = []suite{
	{"tests/devices", "KVM|Monitors|Machines|LegacyDevices|Bridges|Serial|Snapshot|Migration|DateAfter", "KVM"},
	{"tests", "LoopsArePreempted|CoresAndThreads|Deaths|MemoryIsReused|Clock", ""},
	{"tests/disks", "Firecracker", ""},
	{"tests/scheduling", "CollectorGivesWay", ""},
}

// guests are the programs that they boot, each with its flags for yolk build.
var guests = [][]string{{"tests/guest/devices"}, {"tests/guest/core", "-ldflags=-checklinkname=0"}, {"tests/guest/sched"}, {"tests/guest/bbolt"}}

func main() {
	log.SetFlags(0)
	log.SetPrefix("kvm: ")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	var failures error
	for _, arch := range harness.Arches() {
		if err := test(ctx, arch); err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", arch, err))
		}
	}
	if failures != nil {
		log.Fatal(failures)
	}
}

func test(ctx context.Context, arch string) error {
	steps, image, err := build(arch)
	if err != nil {
		return err
	}
	env := []string{"YOLK_ACCEL=kvm", "YOLK_ARCH=" + arch, harness.PrebuiltVariable + "=1"}
	if err = probe(ctx, arch, image); err == nil {
		log.Printf("%s: using the host's KVM", arch)
		for _, s := range steps {
			cmd := exec.CommandContext(ctx, s.Args[0], s.Args[1:]...)
			cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = s.Dir, append(os.Environ(), env...), os.Stdout, os.Stderr
			err = errors.Join(err, cmd.Run())
		}
		return err
	}
	log.Printf("%s: nesting, as the host's KVM cannot boot the image: %v", arch, err)
	err = nil
	for i, outer := range nest.Machines[arch] {
		if i > 0 { // these differ only in what the first suite covers
			steps = steps[:1]
		}
		log.Printf("%s: in %s", arch, outer)
		ctx, cancel := context.WithTimeout(ctx, timeLimit())
		err = errors.Join(err, outer.Run(ctx, nest.Job{Shared: harness.Root(), Env: env, Steps: steps, Output: os.Stdout}))
		cancel()
	}
	return err
}

// build returns the steps for an architecture, and one of their images.
func build(arch string) (steps []nest.Step, image string, err error) {
	needed := guests
	if *short {
		needed = guests[:1]
	}
	for _, guest := range needed {
		built, err := harness.BuildImage(arch, guest[0], guest[1:]...)
		if err != nil {
			return nil, "", err
		}
		if image == "" {
			image = built
		}
	}
	for _, s := range suites {
		pattern := s.all
		if *short {
			pattern = s.short
		}
		if pattern == "" {
			continue
		} else if *only != "" {
			pattern = *only
		}
		binary := filepath.Join(harness.Root(), "bin", "kvm", strings.ReplaceAll(s.dir, "/", "-")+"-"+arch+".test")
		cmd := exec.Command("go", "test", "-c", "-tags", "kvm", "-o", binary, "./"+s.dir)
		cmd.Dir, cmd.Env = harness.Root(), append(os.Environ(), "GOARCH="+arch, "CGO_ENABLED=0")
		if out, err := cmd.CombinedOutput(); err != nil {
			return nil, "", fmt.Errorf("%v: %w\n%s", cmd, err, out)
		}
		steps = append(steps, nest.Step{Dir: filepath.Join(harness.Root(), s.dir),
			Args: []string{binary, "-test.v", fmt.Sprint("-test.timeout=", timeLimit()), fmt.Sprint("-test.short=", *short), "-test.run=" + pattern}})
	}
	return steps, image, nil
}

// probe boots the image, as a /dev/kvm that opens may still be unable to run it.
func probe(ctx context.Context, arch, image string) error {
	if arch != runtime.GOARCH {
		return errors.New("it is for " + runtime.GOARCH)
	}
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	g, err := qemu.Start(ctx, qemu.Config{Image: image, Args: []string{"random"}, Accel: "kvm", Net: "none"})
	if err != nil {
		return err
	}
	return g.Wait()
}
