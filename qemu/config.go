package qemu

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/yolk-go/yolk/internal/imagefile"
	"github.com/yolk-go/yolk/internal/wire"
)

// A Config describes one run of an image. Only Image is required.
type Config struct {
	// Image is the path of a file made by yolk build. Of a disk, the image that it
	// holds is booted directly, with no firmware.
	Image string
	// Arch is "amd64" or "arm64". If set, the image must be built for it.
	Arch string

	// Name is the program's os.Args[0]. The default is the image's base name.
	Name string
	// Args are the program's arguments, and Env its environment as KEY=VALUE.
	// The host's environment is not passed on. Together they may take 1 MiB.
	Args, Env []string
	// Dir is the working directory in the guest. The default is the root.
	Dir string

	// Stdin is read only while the program reads its standard input. A read
	// that is under way when the guest ends is abandoned. Nil is empty.
	Stdin io.Reader
	// Stdout and Stderr receive the program's output; nil discards it. Stderr
	// also receives what the kernel and QEMU have to say. They are never
	// written to at the same time, unless they are two different [os.File]s: then
	// one that is not read does not hold up the other.
	Stdout, Stderr io.Writer

	// Machine is "microvm" (the default), "q35" or "pc" on amd64, "virt" on arm64.
	Machine string
	// PCI gives virt PCI devices in place of MMIO ones. q35 and pc always have them.
	PCI bool
	// CPUModel is a QEMU CPU model. The default is the host's under KVM or HVF, and
	// otherwise one that has AVX2 or NEON and is cheap to emulate.
	CPUModel string
	// CPUs is the number of cores. The default is 1.
	CPUs int
	// Memory is the RAM in bytes, rounded up to a whole MiB. The default is
	// 256 MiB.
	Memory int64

	// Net is "user" (the default: NAT through the host), "isolated" (only
	// Ports), "none", or "tap:NAME" for an existing tap interface.
	Net string
	// Ports are forwarded to the guest. Net must be "user" or "isolated".
	Ports []Port
	// Volumes are the host directories that the guest sees.
	Volumes []Volume
	// Initrd is the path of a tar or newc cpio archive to unpack into the guest's
	// root. It may be compressed with gzip or zstd.
	Initrd string

	// IP is a static address in the form of the yolk.ip boot option. The
	// default is to use DHCP.
	IP string
	// Slice is the scheduler's time slice, 100 µs or more. Zero is the kernel's
	// default.
	Slice time.Duration
	// Verbose prints a timeline of the boot, and Strace every system call.
	Verbose, Strace bool
	// GDBPort, if not zero, holds the machine before its first instruction until a
	// debugger connects to this port of 127.0.0.1.
	GDBPort int

	// ExtraArgs is appended, unchecked, to QEMU's command line.
	ExtraArgs []string

	// Accel is "kvm", "hvf", "tcg" (emulation), or "auto": the host's accelerator
	// if it has one for the architecture, and otherwise emulation. The default is
	// $YOLK_ACCEL, or else "auto".
	Accel string

	// Disks are the disk files that the guest mounts.
	Disks []Disk
	// Terminal lets the program see and control each standard stream that is a
	// terminal, and open it as /dev/tty. The program then also gets the host's TERM
	// and COLORTERM. The terminal's modes are restored when the machine ends, or
	// this process does: for that, a copy of this executable waits in this
	// package's init once they have been changed. Pass SIGWINCH on with
	// [Guest.Signal].
	Terminal bool
}

// A Port forwards a port of the host to the guest.
type Port struct {
	// Addr is the host's IPv4 address to listen on. The default is 127.0.0.1.
	Addr string
	// Host is the host's port. Zero picks a free one: see [Guest.Ports].
	Host int
	// Guest is the port that the program listens on.
	Guest int
	// UDP forwards datagrams in place of TCP connections.
	UDP bool
}

// HostAddr returns the host's end of the forward, as "host:port".
func (p Port) HostAddr() string {
	return net.JoinHostPort(cmp.Or(p.Addr, loopback), fmt.Sprint(p.Host))
}

func (p Port) protocol() string {
	if p.UDP {
		return "udp"
	}
	return "tcp"
}

// A Volume shows a directory of the host in the guest.
type Volume struct {
	// Host is an existing directory, and Guest an absolute path.
	Host, Guest string
	// ReadOnly is enforced by QEMU, not by the guest.
	ReadOnly bool
}

const (
	mebibyte      = 1 << 20
	defaultMemory = 256 * mebibyte
	maxMemory     = 1 << 40
	maxCPUs       = 64
	maxVolumes    = 16 // microvm has 24 virtio slots
	maxPort       = 65535
	minSlice      = time.Duration(wire.MinSlice)
	loopback      = "127.0.0.1"
)

// machines lists each architecture's machine types, the default first.
var machines = map[string][]string{
	"amd64": {"microvm", "q35", "pc"},
	"arm64": {"virt"},
}

var interfaceName = regexp.MustCompile(`^[\w.-]{1,15}$`)

// complete returns c with its defaults filled in, or what is wrong with it.
// It looks at the image only if Arch is not set.
func (c Config) complete() (Config, error) {
	if c.Image == "" {
		return c, errors.New("no image given")
	}
	var err error
	if c.Arch == "" {
		if c.Arch, err = imagefile.Arch(c.Image); err != nil {
			return c, err
		}
	}
	if machines[c.Arch] == nil {
		return c, fmt.Errorf("unknown architecture %q: use amd64 or arm64", c.Arch)
	}
	if c.Accel, err = c.chooseAccelerator(); err != nil {
		return c, err
	}
	c.Name = cmp.Or(c.Name, filepath.Base(c.Image))
	c.Machine = cmp.Or(c.Machine, machines[c.Arch][0])
	c.PCI = c.PCI || c.Machine == "q35" || c.Machine == "pc"
	c.CPUs = cmp.Or(c.CPUs, 1)
	c.Memory = cmp.Or(c.Memory, defaultMemory)
	c.Net = cmp.Or(c.Net, "user")
	c.Ports = slices.Clone(c.Ports)
	for i := range c.Ports {
		c.Ports[i].Addr = cmp.Or(c.Ports[i].Addr, loopback)
	}
	return c, cmp.Or(c.checkMachine(), c.checkNetwork(), c.checkVolumes(), checkDisks(c.Disks, c.Volumes), c.checkWords())
}

func (c Config) checkMachine() error {
	switch {
	case !slices.Contains(machines[c.Arch], c.Machine):
		return fmt.Errorf("%s has no machine %q: use %s", c.Arch, c.Machine, strings.Join(machines[c.Arch], " or "))
	case c.PCI && c.Machine == "microvm":
		return errors.New("microvm has no PCI bus: use the q35 machine")
	case c.CPUs < 1 || c.CPUs > maxCPUs:
		return fmt.Errorf("bad CPU count %d: use 1 to %d", c.CPUs, maxCPUs)
	case c.Memory < mebibyte || c.Memory > maxMemory:
		return fmt.Errorf("bad memory size of %d bytes: use 1 MiB to 1 TiB", c.Memory)
	case c.Slice != 0 && c.Slice < minSlice:
		return fmt.Errorf("bad time slice %v: use %v or more", c.Slice, minSlice)
	case c.GDBPort < 0 || c.GDBPort > maxPort:
		return fmt.Errorf("bad debugger port %d: use 1 to %d", c.GDBPort, maxPort)
	}
	return nil
}

func (c Config) checkNetwork() error {
	tap, isTap := strings.CutPrefix(c.Net, "tap:")
	switch {
	case c.Net == "user" || c.Net == "isolated":
	case !isTap && c.Net != "none":
		return fmt.Errorf("unknown network %q: use user, isolated, none or tap:NAME", c.Net)
	case isTap && !interfaceName.MatchString(tap):
		return fmt.Errorf("bad tap interface name %q: use up to 15 letters, digits, dots, dashes and underscores", tap)
	case len(c.Ports) > 0:
		return fmt.Errorf("network %q cannot forward ports: use user or isolated", c.Net)
	}
	for i, p := range c.Ports {
		if addr, err := netip.ParseAddr(p.Addr); err != nil || !addr.Is4() {
			return fmt.Errorf("cannot forward from %q: use an IPv4 address, such as 127.0.0.1 or 0.0.0.0", p.Addr)
		}
		if p.Host < 0 || p.Host > maxPort || p.Guest < 1 || p.Guest > maxPort {
			return fmt.Errorf("bad port in %d:%d: use 1 to %d", p.Host, p.Guest, maxPort)
		}
		sameHostEnd := func(q Port) bool { return q.HostAddr() == p.HostAddr() && q.UDP == p.UDP }
		if p.Host != 0 && slices.ContainsFunc(c.Ports[:i], sameHostEnd) {
			return fmt.Errorf("%s is forwarded twice: choose another host port", p.HostAddr())
		}
	}
	return nil
}

func (c Config) checkVolumes() error {
	if len(c.Volumes) > maxVolumes {
		return fmt.Errorf("%d volumes are too many: use at most %d", len(c.Volumes), maxVolumes)
	}
	taken := map[string]bool{}
	for _, v := range c.Volumes {
		info, err := os.Stat(v.Host)
		guest := path.Clean(v.Guest)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return fmt.Errorf("volume %s does not exist: create the directory first", v.Host)
		case err != nil:
			return fmt.Errorf("volume: %w", err)
		case !info.IsDir():
			return fmt.Errorf("volume %s is not a directory: share the directory that holds it", v.Host)
		case !path.IsAbs(guest) || guest == "/":
			return fmt.Errorf("cannot put a volume at %q: use an absolute path below the root, such as /data", v.Guest)
		case taken[guest]:
			return fmt.Errorf("two volumes are at %s: give each its own guest directory", guest)
		}
		taken[guest] = true
	}
	return nil
}
