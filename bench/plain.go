//go:build linux

package main

import (
	"slices"
	"strings"

	"github.com/yolk-go/yolk/qemu"
)

// plainCommand starts from the command line of yolk run, so that the systems' machines
// cannot drift apart, and swaps Yolk's channels to the host for a serial port.
func plainCommand(kernel string, options []string, m machine) ([]string, error) {
	c := qemu.Config{
		Image: kernel, Arch: *arch, CPUs: m.cpus, Memory: int64(m.memory) << 20,
		Net: m.network.String(), Ports: m.ports,
	}
	if m.disk != "" {
		c.Disks = []qemu.Disk{{File: m.disk, Guest: "/data"}}
	}
	if m.counted || m.nested {
		c.Accel = "tcg" // whatever this host has
	}
	args, err := c.Command()
	if err != nil {
		return nil, err
	}
	for i := len(args) - 2; i > 0; i-- {
		if slices.Contains([]string{"-initrd", "-append", "-chardev", "-serial", "-mon"}, args[i]) ||
			args[i] == "-device" && strings.Contains(args[i+1], "serial") && !strings.Contains(args[i+1], "drive=") {
			args = slices.Delete(args, i, i+2)
			i = min(i, len(args)-1)
		}
	}
	if m.nested {
		args[slices.Index(args, "-accel")+1], args[slices.Index(args, "-cpu")+1] = "kvm", "host"
	}
	if m.counted {
		args = append(args, "-icount", "shift=0", "-qmp", "unix:"+monitorSocket+",abstract=on,server=on,wait=off")
	}
	return append(args, "-append", strings.Join(slices.Concat(options, []string{"--"}, m.args), " "), "-serial", "stdio"), nil
}
