package main

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/u-root/u-root/pkg/core"
	"github.com/u-root/u-root/pkg/core/base64"
	"github.com/u-root/u-root/pkg/core/cat"
	"github.com/u-root/u-root/pkg/core/chmod"
	"github.com/u-root/u-root/pkg/core/cp"
	"github.com/u-root/u-root/pkg/core/find"
	"github.com/u-root/u-root/pkg/core/gzip"
	"github.com/u-root/u-root/pkg/core/ls"
	"github.com/u-root/u-root/pkg/core/mkdir"
	"github.com/u-root/u-root/pkg/core/mktemp"
	"github.com/u-root/u-root/pkg/core/mv"
	"github.com/u-root/u-root/pkg/core/rm"
	"github.com/u-root/u-root/pkg/core/shasum"
	"github.com/u-root/u-root/pkg/core/tar"
	"github.com/u-root/u-root/pkg/core/touch"
	"mvdan.cc/sh/v3/interp"
)

var commands = map[string]func() core.Command{
	"base64": base64.New,
	"cat":    cat.New,
	"chmod":  chmod.New,
	"cp":     cp.New,
	"find":   find.New,
	"gunzip": func() core.Command { return gzip.New("gunzip") },
	"gzip":   func() core.Command { return gzip.New("gzip") },
	"ls":     ls.New,
	"mkdir":  mkdir.New,
	"mktemp": mktemp.New,
	"mv":     mv.New,
	"rm":     rm.New,
	"shasum": shasum.New,
	"tar":    tar.New,
	"touch":  touch.New,
}

// The statuses that a shell gives.
const (
	failed   = 1
	notFound = 127
)

// execute runs what a shell would start a process for.
func execute(ctx context.Context, args []string) error {
	shell, name := interp.HandlerCtx(ctx), args[0]
	if name == "commands" {
		fmt.Fprintln(shell.Stdout, strings.Join(slices.Sorted(maps.Keys(commands)), " "))
		return nil
	}
	if commands[name] == nil {
		fmt.Fprintf(shell.Stderr, "%s: not found; try \"commands\"\n", name)
		return interp.NewExitStatus(notFound)
	}
	var stdin io.Reader = strings.NewReader("")
	if shell.Stdin != nil {
		stdin = shell.Stdin
	}
	command := commands[name]()
	command.SetIO(stdin, shell.Stdout, shell.Stderr)
	command.SetWorkingDir(shell.Dir)
	command.SetLookupEnv(func(key string) (string, bool) {
		variable := shell.Env.Get(key)
		return variable.String(), variable.IsSet()
	})
	if err := command.RunContext(ctx, args[1:]...); err != nil {
		fmt.Fprintf(shell.Stderr, "%s: %v\n", name, err)
		return interp.NewExitStatus(failed)
	}
	return nil
}
