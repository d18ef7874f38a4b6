package qemu

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"strings"

	"github.com/yolk-go/yolk/internal/imagefile"
)

// The descriptors that QEMU inherits.
const (
	framesFD = 3 + iota
	serialFD
	monitorFD
)

// An emulator is QEMU's program for one architecture.
type emulator struct {
	program, debianPackage string
	// cpu is the model to emulate. ERMS would have Go clear memory with REP
	// STOSB, a byte at a time when emulated. Neoverse N1 has LSE atomics but
	// neither SVE nor pointer authentication, which are slow.
	cpu string
}

var emulators = map[string]emulator{
	"amd64": {"qemu-system-x86_64", "qemu-system-x86", "max,erms=off"},
	"arm64": {"qemu-system-aarch64", "qemu-system-arm", "neoverse-n1"},
}

// Command returns the command line that [Start] would run. It names descriptors
// 3 to 5, which Start opens: the program's streams, the serial port and the
// monitor. /dev/fd/6 stands for the temporary file in which Start passes the
// boot record, and /dev/fd/7 for the one with the image of a disk.
func (c Config) Command() ([]string, error) {
	c, err := c.complete()
	if err != nil {
		return nil, err
	}
	if onDisk, _ := imagefile.FromDisk(c.Image); onDisk != nil {
		c.Image = "/dev/fd/7"
	}
	return c.command("/dev/fd/6"), nil
}

func (c Config) command(recordFile string) []string {
	args := []string{emulators[c.Arch].program, "-nodefaults", "-no-user-config", "-display", "none", "-no-reboot"}
	args = append(args, c.machineArgs()...)
	args = append(args,
		"-kernel", c.Image,
		"-initrd", recordFile,
		"-chardev", fmt.Sprint("socket,id=frames,fd=", framesFD),
		"-chardev", fmt.Sprint("socket,id=serial,fd=", serialFD), "-serial", "chardev:serial",
		"-chardev", fmt.Sprint("socket,id=monitor,fd=", monitorFD), "-mon", "monitor,mode=control",
		// A virtconsole would drop output whenever the host is slow to read it.
		"-device", c.virtio("serial")+",max_ports=2",
		"-device", "virtserialport,nr=1,chardev=frames",
		"-device", c.virtio("rng"),
	)
	args = append(args, c.networkArgs()...)
	args = append(args, c.volumeArgs()...)
	args = append(args, c.diskArgs(c.Disks)...)
	if c.GDBPort != 0 {
		args = append(args, "-S", "-gdb", fmt.Sprintf("tcp:%s:%d", loopback, c.GDBPort))
	}
	return append(args, c.ExtraArgs...)
}

func (c Config) machineArgs() []string {
	cpu := "host"
	if c.Accel == emulation {
		cpu = emulators[c.Arch].cpu
	} else if c.Accel == "kvm" && c.Arch == "amd64" {
		cpu = "host,migratable=off" // or QEMU hides that the TSC is invariant
	}
	args := []string{
		"-accel", c.Accel,
		"-cpu", cmp.Or(c.CPUModel, cpu),
		"-smp", fmt.Sprint(c.CPUs),
		"-m", fmt.Sprint((c.Memory+mebibyte-1)/mebibyte, "M"),
	}
	switch c.Machine {
	case "microvm":
		machine := "microvm,acpi=on,rtc=on,x-option-roms=off"
		// A second I/O APIC brings 24 virtio slots in place of 8, and each slot
		// takes QEMU and the guest half a millisecond.
		const defaultSlots, fixedDevices = 8, 3
		if len(c.Volumes)+len(c.Disks) <= defaultSlots-fixedDevices && len(c.ExtraArgs) == 0 {
			machine += ",ioapic2=off"
		}
		// With ACPI on, the default firmware is SeaBIOS. qboot is far quicker,
		// and enters a PVH image without an option ROM.
		args = append(args, "-machine", machine, "-bios", "qboot.rom")
	case "q35":
		args = append(args, "-machine", "q35,sata=off,smbus=off")
	case "pc":
		args = append(args, "-machine", "pc")
	case "virt":
		gic := "3"
		if c.Accel == "kvm" {
			gic = "host" // KVM offers only what the host has
		}
		args = append(args, "-machine", "virt,gic-version="+gic)
	}
	if !c.PCI { // The first release's images cannot drive legacy devices.
		args = append(args, "-global", "virtio-mmio.force-legacy=false")
	}
	return args
}

// virtio returns the name of a virtio device on the machine's bus.
func (c Config) virtio(kind string) string {
	if c.PCI {
		return "virtio-" + kind + "-pci,romfile="
	}
	return "virtio-" + kind + "-device"
}

func (c Config) networkArgs() []string {
	if c.Net == "none" {
		return nil
	}
	backend, device := "user,id=net0", c.virtio("net")+",netdev=net0"
	if name, ok := strings.CutPrefix(c.Net, "tap:"); ok {
		backend = "tap,id=net0,script=no,downscript=no,ifname=" + name
		// Guests on one bridge must not share QEMU's default address.
		sum := crc32.ChecksumIEEE([]byte(name))
		device += fmt.Sprintf(",mac=52:54:00:%02x:%02x:%02x", byte(sum>>16), byte(sum>>8), byte(sum))
		if isMultiqueue(name) { // QEMU can open such a tap only with two queues or more
			backend, device = fmt.Sprint(backend, ",queues=", max(c.CPUs, 2)), device+",mq=on"
		}
	}
	if c.Net == "isolated" {
		backend += ",restrict=on"
	}
	for _, p := range c.Ports {
		backend += fmt.Sprintf(",hostfwd=%s:%s-:%d", p.protocol(), p.HostAddr(), p.Guest)
	}
	return []string{"-netdev", backend, "-device", device}
}

func (c Config) volumeArgs() []string {
	var args []string
	for i, v := range c.Volumes {
		tag := volumeTag(i)
		backend := "local,id=" + tag + ",security_model=none,multidevs=remap"
		if v.ReadOnly {
			backend += ",readonly=on"
		}
		// A single comma would end the path and begin another option.
		backend += ",path=" + strings.ReplaceAll(v.Host, ",", ",,")
		args = append(args, "-fsdev", backend, "-device", c.virtio("9p")+",fsdev="+tag+",mount_tag="+tag)
	}
	return args
}

func volumeTag(i int) string { return fmt.Sprint("volume", i) }
