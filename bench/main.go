//go:build linux

// Bench runs the same Go programs as Yolk images and on a Linux guest, and
// compares them. Run it in the root of the checkout; docs/performance.md gives
// the method.
//
//	go run ./bench                         # everything, five rounds
//	go run ./bench -rounds 1 -only yolk http1 spin
//
// The speed of an emulator drifts with its host, so stored baselines would be
// worthless. Each round boots both systems anew, one straight after the other.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

var (
	arch     = flag.String("arch", "amd64", "the guests' architecture: amd64 or arm64")
	rounds   = flag.Int("rounds", 5, "how often to take each measure")
	duration = flag.Duration("duration", 4*time.Second, "how long to apply each network load")
	only     = flag.String("only", "", "run only this system: yolk or linux")
	deb      = flag.String("deb", "", "a Debian kernel package to use, in place of downloading one")
	outDir   = flag.String("out", "bin/bench", "the directory for programs, images and results")
	page     = flag.String("page", "", "a Markdown `file` whose table for this architecture to replace")
	inside   = flag.Bool("inside", false, "count the exits of the guest that the arguments boot, as the exits measure does under KVM")
)

func main() {
	log.SetFlags(0)
	log.SetPrefix("bench: ")
	flag.Usage = usage
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if err := run(ctx); err != nil {
		log.Fatal(err)
	}
}

func usage() {
	fmt.Fprintln(os.Stderr, "usage: go run ./bench [flags] [MEASURE...]")
	flag.PrintDefaults()
	fmt.Fprintln(os.Stderr, "measures:")
	for _, m := range measures {
		fmt.Fprintf(os.Stderr, "  %-12s %s\n", m.name, m.figures[0].title)
	}
}

func run(ctx context.Context) error {
	if *inside {
		return printExits(ctx, flag.Args())
	}
	chosen, err := choose(flag.Args())
	if err != nil {
		return err
	}
	dir, err := filepath.Abs(filepath.Join(*outDir, *arch))
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	systems, err := prepare(ctx, dir)
	if err != nil {
		return err
	}

	// A failure costs that measure its figures, and the run its exit status.
	results := results{}
	var failures []error
	for _, m := range chosen {
		failures = append(failures, repeat(ctx, m, systems, results))
	}
	return errors.Join(append(failures, results.publish(ctx, chosen, systems, dir))...)
}

func choose(names []string) ([]measure, error) {
	switch {
	case *arch != "amd64" && *arch != "arm64":
		return nil, fmt.Errorf("unknown architecture %q: use amd64 or arm64", *arch)
	case *only != "" && *only != "yolk" && *only != "linux":
		return nil, fmt.Errorf("unknown system %q: use yolk or linux", *only)
	case *rounds < 1 || *duration < time.Second:
		return nil, errors.New("-rounds must be at least 1, and -duration at least 1s")
	case len(names) == 0:
		return measures, nil
	}
	var chosen []measure
	for _, name := range names {
		i := slices.IndexFunc(measures, func(m measure) bool { return m.name == name })
		if i < 0 {
			return nil, fmt.Errorf("unknown measure %q: -h lists them", name)
		}
		chosen = append(chosen, measures[i])
	}
	return chosen, nil
}

func prepare(ctx context.Context, dir string) (systems []system, err error) {
	if *only != "linux" {
		s, err := newYolk(ctx, dir)
		if err != nil {
			return nil, err
		}
		systems = append(systems, s)
	}
	if *only != "yolk" {
		s, err := newLinux(ctx, dir)
		if err != nil {
			return nil, err
		}
		systems = append(systems, s)
	}
	return systems, nil
}

// repeat takes a measure on each system in turn, for all rounds.
func repeat(ctx context.Context, m measure, systems []system, results results) error {
	var failures []error
	systems = slices.Clone(systems)
	for round := 0; round < *rounds && ctx.Err() == nil && !(m.once && round > 0); round++ {
		systems = slices.DeleteFunc(systems, func(s system) bool {
			before := readHostTicks()
			values, err := m.take(ctx, s)
			if err != nil {
				log.Printf("%s on %s: %v", m.name, s.name(), err)
				if !errors.Is(err, errSkipped) {
					failures = append(failures, fmt.Errorf("%s failed on %s", m.name, s.name()))
				}
				return true
			}
			log.Printf("%s on %s:%v%s", m.name, s.name(), values, readHostTicks().stolenSince(before))
			for name, value := range values {
				key := series{name, s.name()}
				results[key] = append(results[key], value)
			}
			return false
		})
		slices.Reverse(systems) // so that neither always follows the other
	}
	return errors.Join(failures...)
}
