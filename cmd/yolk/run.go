package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/yolk-go/yolk/qemu"
)

func run(args []string) error {
	o := options{}
	var timeout time.Duration
	set := o.newFlagSet("run")
	o.addMachineFlags(set)
	addShortFlags(set)
	set.Func("timeout", "", setting(&timeout, parseDuration))
	dryRun := set.Bool("n", false, "")
	o.addGoFlags(set)
	if err := parseFlags(set, args); err != nil {
		return err
	}
	if set.NArg() == 0 {
		return usageError("nothing to run: name a package or an image, as in 'yolk run .'")
	}

	m := &o.machine
	m.Env, m.Terminal = o.env(), true
	var program []string // to build, if an image was not given
	if isImage(set.Arg(0)) {
		if len(o.goFlags) > 0 || len(o.files) > 0 {
			return usageError("%s is already built: give -file and go's flags to yolk build, or use -initrd or -v", set.Arg(0))
		}
		m.Image, m.Args = set.Arg(0), set.Args()[1:]
	} else {
		program, m.Args = splitProgram(set.Args())
		m.Name, m.Arch = programName(program), o.arch()
		m.Image = m.Name + ".img"
	}
	// Find a mistake in the flags before spending time on a build.
	command, err := m.Command()
	if err != nil {
		return err
	}
	if *dryRun {
		_, err := fmt.Println(shellJoin(command))
		return err
	}

	scratch, err := os.MkdirTemp("", "yolk-run-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	if program != nil {
		m.Image = filepath.Join(scratch, m.Image)
		if err := interruptibly(func(ctx context.Context) error { return o.build(ctx, program, m.Image) }); err != nil {
			return err
		}
	}
	return boot(*m, timeout, scratch)
}

// isImage reports whether the argument of yolk run means an image.
func isImage(arg string) bool {
	info, err := os.Stat(arg)
	if err != nil {
		return strings.HasSuffix(arg, ".img") || strings.HasSuffix(arg, ".raw")
	}
	return !info.IsDir() && !strings.HasSuffix(arg, ".go")
}

// boot runs a guest in place of this process: on its streams, with its signals.
// The directory scratch is removed as soon as the guest has no use for it, so
// that even SIGKILL leaves nothing behind.
func boot(m qemu.Config, timeout time.Duration, scratch string) error {
	m.Stdin, m.Stdout, m.Stderr = os.Stdin, os.Stdout, os.Stderr
	ctx, stop := context.WithCancelCause(context.Background())
	defer stop(nil)
	if timeout > 0 {
		defer time.AfterFunc(timeout, func() {
			stop(failure{statusTimeout, fmt.Errorf("timed out: stopped the machine after %v", timeout)})
		}).Stop()
	}
	signals := notify(syscall.SIGHUP, syscall.SIGINT, syscall.SIGQUIT, syscall.SIGTERM, syscall.SIGUSR1, syscall.SIGUSR2,
		syscall.SIGWINCH, syscall.SIGCONT)
	defer signal.Stop(signals)

	guest, err := qemu.Start(ctx, m)
	if err != nil {
		return err
	}
	go relaySignals(signals, guest, stop)
	for i, p := range guest.Ports() {
		if m.Ports[i].Host == 0 {
			fmt.Fprintf(os.Stderr, "yolk: forwarding %s to port %d\n", p.HostAddr(), p.Guest)
		}
	}
	if m.GDBPort == 0 {
		os.RemoveAll(scratch)
	} else if err := printDebuggerCommands(m, scratch); err != nil {
		stop(err)
	}

	err = guest.Wait()
	exit, exited := errors.AsType[*qemu.ExitError](err)
	if lacking := guest.Unsupported(); exited && exit.Signal == 0 && len(lacking) > 0 && isTerminal(os.Stderr) {
		fmt.Fprintln(os.Stderr, "yolk: the program failed after asking for what Yolk does not support:", strings.Join(lacking, ", "))
	}
	if err != nil && !exited && ctx.Err() == nil {
		return failure{statusMachine, err}
	}
	return err
}

// relaySignals passes signals to the program, until a second request to end
// shows that it is not going to.
func relaySignals(signals <-chan os.Signal, guest *qemu.Guest, stop func(error)) {
	// timeout(1) signals a command and then its process group, so two signals
	// this close together count as one.
	const duplicateWindow = 10 * time.Millisecond
	var asked time.Time
	for s := range signals {
		if s == syscall.SIGINT || s == syscall.SIGTERM {
			if !asked.IsZero() {
				if time.Since(asked) > duplicateWindow {
					stop(killedBy(s))
				}
				continue
			}
			asked = time.Now()
		}
		go guest.Signal(linuxSignal(s)) // it blocks if the guest is not reading
	}
}

// linuxSignal returns the number that one of the relayed signals has on Linux.
func linuxSignal(s os.Signal) os.Signal {
	if runtime.GOOS != "linux" {
		switch s {
		case syscall.SIGUSR1:
			return syscall.Signal(10)
		case syscall.SIGUSR2:
			return syscall.Signal(12)
		case syscall.SIGCONT:
			return syscall.Signal(18)
		}
	}
	return s
}

var shellSafe = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// shellJoin returns the words as a shell would need them typed.
func shellJoin(words []string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		if quoted[i] = word; !shellSafe.MatchString(word) {
			quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(quoted, " ")
}
