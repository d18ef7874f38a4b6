package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/yolk-go/yolk/internal/goroot"
	"github.com/yolk-go/yolk/internal/imagefile"
	"github.com/yolk-go/yolk/qemu"
)

// printDebuggerCommands says how to attach to the waiting machine.
func printDebuggerCommands(m qemu.Config, scratch string) error {
	symbols, stub := filepath.Join(scratch, "symbols"), fmt.Sprint("127.0.0.1:", m.GDBPort)
	if err := imagefile.ExtractELF(m.Image, symbols); err != nil {
		return err
	}
	// Without past-main, gdb would cut every backtrace at main.main.
	gdb := []string{"gdb-multiarch", symbols, "-ex", "set backtrace past-main on", "-ex", "target remote " + stub}
	// The image names the kernel's files as if they were in the user's GOROOT.
	arch, _ := imagefile.Arch(m.Image)
	if root, err := goroot.Open(context.Background(), "", arch); err == nil {
		gdb = slices.Insert(gdb, 2, "-ex", fmt.Sprintf(`set substitute-path "%s" "%s"`, root.Stock, root.Dir))
	}
	fmt.Fprintf(os.Stderr, "yolk: waiting for a debugger: %s\n", shellJoin(gdb))

	// Delve takes a program to be for the system that it runs on.
	if runtime.GOOS != "linux" || runtime.GOARCH != arch {
		return nil
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	server := filepath.Join(scratch, "debugserver")
	script := "#!/bin/sh\nexec " + shellJoin([]string{self, relayVerb, stub}) + ` "$@"` + "\n"
	if err := os.WriteFile(server, []byte(script), 0o777); err != nil {
		return err
	}
	dlv := []string{"env", "DELVE_DEBUGSERVER_PATH=" + server, "dlv", "exec", "--backend=lldb", symbols}
	fmt.Fprintf(os.Stderr, "yolk: or for Delve: %s\n", shellJoin(dlv))
	return os.Chmod(symbols, 0o700) // Delve wants an executable
}

// relayVerb is how Delve calls back. It is not for users.
const relayVerb = "relay-delve"

// relayDelve joins Delve to QEMU's gdb stub, whose address is the first argument. Delve
// speaks gdb's protocol, but only to a server that it has started and that dials the
// address after -R.
func relayDelve(args []string) error {
	at := slices.Index(args, "-R") + 1
	if at < 2 || at == len(args) {
		return usageError("%s is for Delve's use", relayVerb)
	}
	stub, err := net.Dial("tcp", args[0])
	if err != nil {
		return err
	}
	delve, err := net.Dial("tcp", args[at])
	if err != nil {
		return err
	}
	ended := make(chan error, 2)
	forward := func(to, from net.Conn) {
		_, err := io.Copy(to, from)
		ended <- err
	}
	go forward(stub, delve)
	go forward(delve, stub)
	return <-ended
}
