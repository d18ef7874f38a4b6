package main

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/yolk-go/yolk/internal/oci"
)

func publish(args []string) error {
	var o options
	var reference string
	program, err := o.parseBuild(o.newFlagSet("publish"), args, &reference)
	if err != nil {
		return err
	}
	if reference == "" {
		return usageError("nowhere to publish: name a registry, as in 'yolk publish registry.example.com/team/app .'")
	}
	target, err := oci.ParseTarget(reference)
	if err != nil {
		return failure{statusUsage, err}
	}
	return interruptibly(func(ctx context.Context) error {
		if err := target.Check(ctx); err != nil {
			return err
		}
		fmt.Fprintln(os.Stderr, "yolk: building", programName(program))
		images, err := o.buildEach(ctx, program)
		if err != nil {
			return err
		}
		index, err := oci.Index(images)
		if err != nil {
			return err
		}
		meter := progress{target: target.String(), inPlace: isTerminal(os.Stderr)}
		byDigest, err := target.Push(ctx, index, meter.show)
		if meter.inPlace {
			fmt.Fprint(os.Stderr, eraseLine)
		}
		if err != nil {
			return err
		}
		fmt.Fprintln(os.Stderr, "yolk: published", target)
		_, err = fmt.Println(byDigest)
		return err
	})
}

const eraseLine = "\r\x1b[K"

// progress shows how far a push is: in place on a terminal, and else now and then.
type progress struct {
	target  string
	inPlace bool
	next    time.Time
}

func (p *progress) show(sent, total int64) {
	if time.Now().Before(p.next) {
		return
	}
	line := fmt.Sprintf("yolk: pushing %s: %.1f of %.1f MB", p.target, float64(sent)/1e6, float64(total)/1e6)
	if p.inPlace {
		fmt.Fprint(os.Stderr, eraseLine, line)
		p.next = time.Now().Add(100 * time.Millisecond)
	} else {
		fmt.Fprintln(os.Stderr, line)
		p.next = time.Now().Add(2 * time.Second)
	}
}
