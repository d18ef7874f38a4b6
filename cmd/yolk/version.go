package main

import (
	"flag"
	"fmt"
	"os/exec"
	"runtime"
	"runtime/debug"
	"strings"
)

// release is set by make dist. Otherwise the go command's stamp is used.
var release string

func version(args []string) error {
	if len(args) > 0 {
		return flag.ErrHelp
	}
	fmt.Printf("yolk %s %s/%s\n", yolkVersion(), runtime.GOOS, runtime.GOARCH)
	fmt.Println(firstLine("go", "version"))
	for _, program := range []string{"qemu-system-x86_64", "qemu-system-aarch64"} {
		fmt.Println(strings.Replace(firstLine(program, "--version"), "QEMU emulator", "QEMU "+program, 1))
	}
	return nil
}

func yolkVersion() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version
	}
	return "devel"
}

func firstLine(program string, args ...string) string {
	if _, err := exec.LookPath(program); err != nil {
		return program + " is not installed"
	}
	out, err := exec.Command(program, args...).Output()
	if err != nil {
		return fmt.Sprintf("%s failed: %v", program, err)
	}
	line, _, _ := strings.Cut(string(out), "\n")
	return line
}
