//go:build linux

// Init does for a program on the Linux guest what Yolk's kernel does unasked: it
// provides /tmp, a network and any disk, and then becomes the program.
package main

import (
	"errors"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

func main() {
	modules, err := os.ReadDir("/modules") // named so as to sort in loading order
	check(err)
	for _, m := range modules {
		f, err := os.Open("/modules/" + m.Name())
		check(err)
		check(unix.FinitModule(int(f.Fd()), "", 0))
	}
	check(unix.Mount("tmpfs", "/tmp", "tmpfs", 0, ""))
	if _, err := os.Stat("/data"); err == nil {
		// Like Yolk, it neither notes reads nor zeroes unused inodes in the background.
		check(unix.Mount("devtmpfs", "/dev", "devtmpfs", 0, ""))
		check(unix.Mount("/dev/vda", "/data", "ext4", unix.MS_NOATIME, "noinit_itable"))
	}
	check(raise("lo", []byte{127, 0, 0, 1}, []byte{255, 0, 0, 0}))
	check(raise("eth0", []byte{10, 0, 2, 15}, []byte{255, 255, 255, 0}))
	check(syscall.Exec("/program", os.Args, nil))
}

// raise gives an interface its address and brings it up.
func raise(name string, address, mask []byte) error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	request, err := unix.NewIfreq(name)
	if err != nil {
		return err
	}
	err = errors.Join(
		request.SetInet4Addr(address), unix.IoctlIfreq(socket, unix.SIOCSIFADDR, request),
		request.SetInet4Addr(mask), unix.IoctlIfreq(socket, unix.SIOCSIFNETMASK, request))
	request.SetUint16(unix.IFF_UP)
	return errors.Join(err, unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request))
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
