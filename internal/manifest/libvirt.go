package manifest

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"strings"
)

// An element is a piece of XML.
type element struct {
	XMLName  xml.Name
	Attrs    []xml.Attr `xml:",any,attr"`
	Text     string     `xml:",chardata"`
	Children []*element
}

// add gives e a child with attributes, in pairs of name and value, and returns the child.
func (e *element) add(name string, attributes ...any) *element {
	child := &element{XMLName: xml.Name{Local: name}}
	for i := 0; i < len(attributes); i += 2 {
		child.Attrs = append(child.Attrs, xml.Attr{Name: xml.Name{Local: attributes[i].(string)}, Value: fmt.Sprint(attributes[i+1])})
	}
	e.Children = append(e.Children, child)
	return child
}

// isText reports whether all that e holds would arrive. The encoder replaces most control
// characters, and libvirt loses a carriage return.
func (e *element) isText() bool {
	all := e.Text
	for _, a := range e.Attrs {
		all += a.Value
	}
	ok := !strings.ContainsFunc(all, func(r rune) bool { return r < ' ' && !strings.ContainsRune("\t\n", r) || r == 0xfffe || r == 0xffff })
	for _, child := range e.Children {
		ok = ok && child.isText()
	}
	return ok
}

// Libvirt returns a domain for virsh define.
func Libvirt(s Spec) ([]byte, error) {
	const commandLineRoom = 4095
	line, err := s.commandLine(s.bySerial(), commandLineRoom)
	if err = cmp.Or(s.check(), err); err != nil {
		return nil, err
	} else if s.Machine == "microvm" {
		return nil, errors.New("libvirt has no microvm: use q35 or pc")
	}
	kind := map[string]string{"tcg": "qemu", "hvf": "hvf"}[s.Accel]
	domain := new(element).add("domain", "type", cmp.Or(kind, "kvm"))
	domain.add("name").Text = s.Name
	domain.add("memory", "unit", "MiB").Text = fmt.Sprint(s.mebibytes())
	domain.add("vcpu").Text = fmt.Sprint(s.cpus())
	s.addBoot(domain, line)
	s.addCPU(domain)
	domain.add("on_poweroff").Text = "destroy"
	domain.add("on_reboot").Text = "restart"
	domain.add("on_crash").Text = "restart"

	devices := domain.add("devices")
	s.addStorage(devices)
	extra := s.addNetwork(devices)
	devices.add("controller", "type", "usb", "model", "none")
	devices.add("serial", "type", "pty").add("log", "file", s.Log, "append", "on")
	rng := devices.add("rng", "model", "virtio")
	rng.add("backend", "model", "random").Text = "/dev/urandom"
	devices.add("memballoon", "model", "virtio", "freePageReporting", "on").add("stats", "period", 5)
	if s.Arch == "amd64" {
		devices.add("panic", "model", "isa")
	} else { // libvirt knows this device only from 9.1 on
		extra = append(extra, "-device", "pvpanic-pci,addr=0x1e")
	}
	if len(extra) > 0 {
		args := domain.add("commandline", "xmlns", "http://libvirt.org/schemas/domain/qemu/1.0")
		for _, arg := range extra {
			args.add("arg", "value", arg)
		}
	}
	if !domain.isText() {
		return nil, errors.New("an argument, variable or path has a control character, which libvirt cannot pass on: build it in, or use a NoCloud disk")
	}
	document, err := xml.MarshalIndent(domain, "", "  ")
	return append(bytes.TrimSpace(document), '\n'), err
}

func (s Spec) addBoot(domain *element, commandLine string) {
	arch, machine := "x86_64", "q35"
	if s.Arch == "arm64" {
		arch, machine = "aarch64", "virt"
	}
	var boot *element
	if s.BootsDisk {
		domain.add("sysinfo", "type", "smbios").add("oemStrings").add("entry").Text = commandLine
		boot = domain.add("os", "firmware", "efi")
		boot.add("firmware").add("feature", "name", "secure-boot", "enabled", "no")
		boot.add("smbios", "mode", "sysinfo")
	} else {
		boot = domain.add("os")
		boot.add("kernel").Text = s.Image
		boot.add("cmdline").Text = commandLine
	}
	boot.add("type", "arch", arch, "machine", cmp.Or(s.Machine, machine)).Text = "hvm"
	if s.BootsDisk || s.Arch == "amd64" { // Arm has it only from firmware
		domain.add("features").add("acpi")
	}
}

func (s Spec) addCPU(domain *element) {
	model := s.CPUModel
	if s.Accel == "tcg" && s.Arch == "arm64" {
		model = cmp.Or(model, "neoverse-n1") // the maximum is slow to emulate
	}
	switch {
	case model != "":
		domain.add("cpu", "mode", "custom").add("model").Text = model
	case s.Accel == "tcg":
		domain.add("cpu", "mode", "maximum")
	default:
		domain.add("cpu", "mode", "host-passthrough")
	}
}

func (s Spec) addStorage(devices *element) {
	addDisk := func(number int, file string, readOnly bool) *element {
		kind, source := "file", "file"
		if strings.HasPrefix(file, "/dev/") && !strings.HasPrefix(file, "/dev/shm/") {
			kind, source = "block", "dev"
		}
		disk := devices.add("disk", "type", kind, "device", "disk")
		// By default QEMU pauses the machine when the host's disk is full.
		disk.add("driver", "name", "qemu", "type", "raw", "discard", "unmap", "error_policy", "report")
		disk.add("source", source, file)
		disk.add("target", "bus", "virtio", "dev", fmt.Sprintf("vd%c", 'a'+number))
		if readOnly {
			disk.add("readonly")
		}
		return disk
	}
	if s.BootsDisk {
		addDisk(0, s.Image, true).add("boot", "order", 1)
	}
	for i, d := range s.Disks {
		addDisk(1+i, d.File, d.ReadOnly).add("serial").Text = serial(i)
	}
	for i, v := range s.Volumes {
		volume := devices.add("filesystem", "type", "mount", "accessmode", "squash", "multidevs", "remap")
		volume.add("source", "dir", v.Host)
		volume.add("target", "dir", volumeTag(i))
		if v.ReadOnly {
			volume.add("readonly")
		}
	}
}

// addNetwork returns arguments for QEMU, if libvirt has no words for the network.
func (s Spec) addNetwork(devices *element) (extra []string) {
	var card *element
	switch kind, name, _ := strings.Cut(s.Net, ":"); {
	case kind == "none":
		return nil
	case kind == "tap":
		card = devices.add("interface", "type", "ethernet")
		card.add("target", "dev", name, "managed", "no")
	case kind == "bridge":
		card = devices.add("interface", "type", "bridge")
		card.add("source", "bridge", name)
	case kind == "" && len(s.Ports) == 0:
		card = devices.add("interface", "type", "network")
		card.add("source", "network", "default")
	default:
		backend := "user,id=user0"
		if kind == "isolated" {
			backend += ",restrict=on"
		}
		for _, p := range s.Ports {
			backend += fmt.Sprintf(",hostfwd=%s:%s-:%d", strings.ToLower(protocol(p)), p.HostAddr(), p.Guest)
		}
		return []string{"-netdev", backend, "-device", "virtio-net-pci,netdev=user0,romfile=,addr=0x1d"}
	}
	card.add("model", "type", "virtio")
	card.add("rom", "enabled", "no")
	return nil
}
