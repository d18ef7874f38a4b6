package qemu_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"syscall"

	"github.com/yolk-go/yolk/qemu"
)

// Run an image like a process, and tell its exit status from a failure of the
// machine.
func ExampleRun() {
	err := qemu.Run(context.Background(), qemu.Config{
		Image:  "app.img",
		Args:   []string{"-name", "world"},
		Stdout: os.Stdout,
		Stderr: os.Stderr,
	})
	if exit, ok := errors.AsType[*qemu.ExitError](err); ok {
		fmt.Println("the program exited with", exit.Status)
	} else if err != nil {
		log.Fatal(err)
	}
}

// Boot a server on a free port of the host, and ask it to end.
func ExampleStart() {
	guest, err := qemu.Start(context.Background(), qemu.Config{
		Image: "server.img",
		Net:   "isolated",
		Ports: []qemu.Port{{Guest: 8080}},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer guest.Kill()
	fmt.Println("http://" + guest.Ports()[0].HostAddr())

	guest.Signal(syscall.SIGTERM)
	fmt.Println(guest.Wait())
}

func ExampleConfig_Command() {
	command, err := qemu.Config{Image: "app.img", Arch: "arm64"}.Command()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(command[0])
	// Output: qemu-system-aarch64
}
