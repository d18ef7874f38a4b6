// Yolk builds Go programs into images that a virtual machine boots, and runs
// them and their tests in QEMU. Run "yolk help" for its use.
//
// The command is thin: internal/image builds, and package qemu runs. It wraps
// the go command where it could have reimplemented it, so that packages, build
// flags, compile errors and test output are exactly go's.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
	"time"

	"github.com/yolk-go/yolk/qemu"
)

// The exit statuses of yolk's own failures.
const (
	statusFailed  = 1
	statusUsage   = 2
	statusTimeout = 124 // as timeout(1) has it
	statusMachine = 125
)

// A failure is an error that ends the command with a particular status.
type failure struct {
	status int
	error
}

func usageError(format string, args ...any) error {
	return failure{statusUsage, fmt.Errorf(format, args...)}
}

var verbs = map[string]func(args []string) error{
	"build":     build,
	"run":       run,
	"test":      test,
	"mkfs":      makeDisk,
	"publish":   publish,
	"manifest":  writeManifest,
	"version":   version,
	"help":      help,
	runTestVerb: runTest,
	relayVerb:   relayDelve,
}

func main() {
	if len(os.Args) < 2 {
		fmt.Fprint(os.Stderr, overview)
		os.Exit(statusUsage)
	}
	name, args := os.Args[1], os.Args[2:]
	switch name {
	case "-h", "-help", "--help":
		name = "help"
	case "-version", "--version":
		name = "version"
	}
	verb, ok := verbs[name]
	if !ok {
		exit(usageError("unknown command %q: run 'yolk help' for the list", name))
	}
	err := verb(args)
	if errors.Is(err, flag.ErrHelp) {
		err = help([]string{name})
	}
	exit(err)
}

// exit ends the command as err says.
func exit(err error) {
	if err == nil {
		os.Exit(0)
	}
	if program, ok := errors.AsType[*qemu.ExitError](err); ok {
		dieOf(program.Signal)
		os.Exit(program.Status)
	}
	if tool, ok := err.(*exec.ExitError); ok && tool.Exited() {
		os.Exit(tool.ExitCode()) // go has said why
	}
	f, ok := errors.AsType[failure](err)
	if f.status == statusTimeout {
		// The reason may be that nobody reads standard error.
		time.AfterFunc(time.Second, func() { os.Exit(f.status) })
	}
	fmt.Fprintln(os.Stderr, "yolk:", err)
	if ok {
		os.Exit(f.status)
	}
	os.Exit(statusFailed)
}

// dieOf lets the parent see a death by signal, as it would have seen the
// program's. It returns for a signal that Go would answer with a traceback.
func dieOf(s syscall.Signal) {
	switch s {
	case syscall.SIGHUP, syscall.SIGINT, syscall.SIGKILL, syscall.SIGTERM:
		signal.Reset(s)
		syscall.Kill(os.Getpid(), s)
		time.Sleep(100 * time.Millisecond) // another thread may be the one to take it
	}
}

// killedBy is the error of a command that a signal stopped.
func killedBy(s os.Signal) error {
	number := s.(syscall.Signal)
	return &qemu.ExitError{Status: 128 + int(number), Signal: number}
}

// interruptibly runs work with a context that a fatal signal cancels, so that
// work can remove its temporary files before the command dies of that signal.
func interruptibly(work func(context.Context) error) error {
	signals := notify(syscall.SIGHUP, syscall.SIGINT, syscall.SIGTERM)
	defer signal.Stop(signals)
	ctx, cancel := context.WithCancelCause(context.Background())
	defer cancel(nil)
	go func() {
		select {
		case s := <-signals:
			cancel(killedBy(s))
		case <-ctx.Done():
		}
	}()
	err := work(ctx)
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// notify catches signals, but leaves SIGHUP ignored under nohup.
func notify(signals ...os.Signal) chan os.Signal {
	c := make(chan os.Signal, len(signals))
	for _, s := range signals {
		if s != syscall.SIGHUP || !signal.Ignored(s) {
			signal.Notify(c, s)
		}
	}
	return c
}
