package qemu

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"slices"
	"syscall"

	"github.com/yolk-go/yolk/internal/imagefile"
	"github.com/yolk-go/yolk/internal/qemuenv"
)

// A process is a running QEMU and the host's ends of its channels.
type process struct {
	cmd                     *exec.Cmd
	ended                   <-chan error
	frames, serial, monitor net.Conn
	recordFile, imageFile   string // to remove once QEMU has read them
}

// launch starts QEMU, whose own messages go to log.
func launch(c Config, log io.Writer) (_ *process, err error) {
	version, err := imagefile.Version(c.Image)
	if err != nil {
		return nil, err
	}
	record, err := c.bootRecord(version)
	if err != nil {
		return nil, err
	}
	onDisk, err := imagefile.FromDisk(c.Image)
	if err != nil {
		return nil, err
	}
	if err := c.checkHost(int64(len(record)), int64(len(onDisk))); err != nil {
		return nil, err
	}
	p := new(process)
	if p.recordFile, err = writeTemp(record); err == nil && onDisk != nil {
		// Firmware would take seconds to load the same bytes, and may not be installed.
		p.imageFile, err = writeTemp(onDisk)
		c.Image = p.imageFile
	}
	if err != nil {
		p.close()
		return nil, fmt.Errorf("writing the boot record: %w", err)
	}
	args := c.command(p.recordFile)
	p.cmd = exec.Command(args[0], args[1:]...)
	p.cmd.Stdout, p.cmd.Stderr, p.cmd.Env = log, log, qemuenv.Environ()
	defer func() {
		for _, f := range p.cmd.ExtraFiles {
			f.Close()
		}
		if err != nil {
			p.close()
		}
	}()

	if p.cmd.Err != nil {
		return nil, fmt.Errorf("%s is not on the PATH: install QEMU (apt-get install %s, or brew install qemu)",
			args[0], emulators[c.Arch].debianPackage)
	}

	// These are inherited in the order of framesFD to monitorFD.
	for _, conn := range []*net.Conn{&p.frames, &p.serial, &p.monitor} {
		if *conn, err = p.inheritSocket(); err != nil {
			return nil, err
		}
	}
	if p.ended, err = startTethered(p.cmd); err != nil {
		return nil, err
	}
	return p, nil
}

// inheritSocket gives QEMU one end of a socket pair and returns the other.
func (p *process) inheritSocket() (net.Conn, error) {
	// macOS cannot create a socket close-on-exec, so keep forks out until it is.
	syscall.ForkLock.RLock()
	fds, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	if err == nil {
		syscall.CloseOnExec(fds[0])
		syscall.CloseOnExec(fds[1])
	}
	syscall.ForkLock.RUnlock()
	if err != nil {
		return nil, os.NewSyscallError("socketpair", err)
	}
	p.cmd.ExtraFiles = append(p.cmd.ExtraFiles, os.NewFile(uintptr(fds[0]), "qemu"))
	ours := os.NewFile(uintptr(fds[1]), "qemu")
	defer ours.Close()
	return net.FileConn(ours)
}

// writeTemp returns the name of a new file, which only this user can read.
// QEMU opens its initrd several times, and /dev/fd does not give each opening its
// own offset on every host.
func writeTemp(data []byte) (string, error) {
	f, err := os.CreateTemp("", "yolk-boot-")
	if err != nil {
		return "", err
	}
	_, err = f.Write(data)
	if err = errors.Join(err, f.Close()); err != nil {
		os.Remove(f.Name())
	}
	return f.Name(), err
}

// failed reports whether QEMU, which has ended, gave up. An accelerator that
// refuses a register makes it abort.
func (p *process) failed() bool {
	status := p.cmd.ProcessState.Sys().(syscall.WaitStatus)
	return status.ExitStatus() > 0 || status.Signal() == syscall.SIGABRT
}

func (p *process) removeFiles() {
	os.Remove(p.recordFile)
	os.Remove(p.imageFile)
}

func (p *process) close() {
	p.removeFiles()
	for _, conn := range []net.Conn{p.frames, p.serial, p.monitor} {
		if conn != nil {
			conn.Close()
		}
	}
}

// checkHost looks for the reasons that QEMU would fail without naming them. The
// size on disk is that of the image, if it is on one.
func (c Config) checkHost(initrdSize, sizeOnDisk int64) error {
	arch, err := imagefile.Arch(c.Image)
	if err != nil {
		return err
	}
	if arch != c.Arch {
		return fmt.Errorf("%s is an image for %s, not %s: run it as %[2]s, or build it again with -arch %[3]s", c.Image, arch, c.Arch)
	}
	info, err := os.Stat(c.Image)
	if err != nil {
		return err
	}
	const overhead = 8 * mebibyte // the RAM below the image, the device tree, and the runtime's first pages
	if size := cmp.Or(sizeOnDisk, info.Size()) + initrdSize; size+overhead >= c.Memory {
		return fmt.Errorf("too little RAM to boot: %d MiB cannot hold the %d MiB of image and initrd, and run it; give the machine more memory",
			c.Memory/mebibyte, size/mebibyte+1)
	}
	if err := checkDisksFree(c.Disks); err != nil {
		return err
	}
	ports := slices.Clone(c.Ports)
	if c.GDBPort != 0 {
		ports = append(ports, Port{Host: c.GDBPort})
	}
	for _, p := range ports {
		if err := p.checkFree(); err != nil {
			return err
		}
	}
	return nil
}

func (p Port) checkFree() (err error) {
	var socket io.Closer
	if p.UDP {
		socket, err = net.ListenPacket("udp4", p.HostAddr())
	} else {
		socket, err = net.Listen("tcp4", p.HostAddr())
	}
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return fmt.Errorf("%s port %s is in use: stop what listens there, or choose another port", p.protocol(), p.HostAddr())
	case err != nil:
		return fmt.Errorf("%w: choose another address or port", err)
	}
	return socket.Close()
}
