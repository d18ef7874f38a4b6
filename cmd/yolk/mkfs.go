package main

import (
	"context"
	"flag"
	"io"

	"github.com/yolk-go/yolk/internal/mkfs"
)

func makeDisk(args []string) error {
	var spec mkfs.Spec
	set := flag.NewFlagSet("mkfs", flag.ContinueOnError)
	set.SetOutput(io.Discard)
	set.Func("size", "", func(s string) (err error) {
		spec.Size, err = parseSize(s)
		return err
	})
	set.StringVar(&spec.Label, "label", "", "")
	set.StringVar(&spec.From, "from", "", "")
	set.BoolVar(&spec.Force, "force", false, "")
	if err := parseFlags(set, args); err != nil {
		return err
	}
	if set.NArg() != 1 {
		return usageError("yolk mkfs takes one file, after its flags: yolk mkfs -size 1G data.ext4")
	}
	if err := spec.Check(); err != nil {
		return failure{statusUsage, err}
	}
	return interruptibly(func(ctx context.Context) error { return mkfs.Make(ctx, set.Arg(0), spec) })
}
