package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/yolk-go/yolk/internal/imagefile"
	"github.com/yolk-go/yolk/internal/manifest"
	"github.com/yolk-go/yolk/internal/oci"
)

// commonManifestFlags mean something on every platform.
const commonManifestFlags = "C arch name cpus mem m disk e env-file slice strace verbose "

var platforms = map[string]struct {
	write func(manifest.Spec) ([]byte, error)
	flags string
}{
	"libvirt":     {manifest.Libvirt, "machine accel pci cpu-model net ip port p volume v log"},
	"kubevirt":    {manifest.KubeVirt, "cpu-model port p replicas disk-size probe"},
	"firecracker": {manifest.Firecracker, "net ip"},
}

func writeManifest(args []string) error {
	var o options
	var s manifest.Spec
	set := o.newFlagSet("manifest")
	o.addMachineFlags(set)
	addShortFlags(set)
	set.StringVar(&o.machine.Name, "name", "", "")
	set.Func("log", "", setting(&s.Log, filepath.Abs))
	set.Func("replicas", "", setting(&s.Replicas, parseCount))
	set.Func("disk-size", "", setting(&s.DiskSize, parseSize))
	set.StringVar(&s.Probe, "probe", "", "")
	var name string
	if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
		name, args = args[0], args[1:]
	}
	err := parseFlags(set, args)
	platform, known := platforms[name]
	if err != nil {
		return err
	} else if !known || set.NArg() == 0 {
		return usageError("name libvirt, kubevirt or firecracker, then flags, then an image, as in 'yolk manifest libvirt app.img'")
	}
	set.Visit(func(f *flag.Flag) {
		if !slices.Contains(strings.Fields(commonManifestFlags+platform.flags), f.Name) {
			err = usageError("-%s does not apply to %s", f.Name, name)
		}
	})
	if err != nil {
		return err
	}
	s.Config = o.machine
	s.Image, s.Args, s.Env = set.Arg(0), set.Args()[1:], o.env()
	s.Name = cmp.Or(s.Name, manifest.DefaultName(s.Image))
	if name == "kubevirt" {
		err = checkForCluster(s)
	} else {
		err = completeForHost(&s)
	}
	if err != nil {
		return err
	}
	document, err := platform.write(s)
	if err == nil {
		_, err = os.Stdout.Write(document)
	}
	return err
}

// check has package qemu judge the flags that mean the same as for yolk run.
func check(s manifest.Spec) error {
	if bridge, ok := strings.CutPrefix(s.Net, "bridge:"); ok {
		s.Net = "tap:" + bridge
	}
	if !slices.Contains([]string{"", "auto", "kvm", "hvf", "tcg"}, s.Accel) {
		return fmt.Errorf("unknown accelerator %q: use auto, kvm, hvf or tcg", s.Accel)
	}
	s.Accel, s.PCI = "tcg", false // the machine may be for another host
	_, err := s.Command()
	return err
}

func checkForCluster(s manifest.Spec) error {
	if _, err := imagefile.Arch(s.Image); err == nil {
		return errors.New("a cluster pulls its images from a registry: give the reference that yolk publish prints")
	}
	s.Arch, s.Disks = cmp.Or(s.Arch, "amd64"), nil
	return cmp.Or(oci.CheckReference(s.Image), check(s))
}

// completeForHost fills in what the image's file tells.
func completeForHost(s *manifest.Spec) (err error) {
	arch, err := imagefile.Arch(s.Image)
	if err != nil {
		return err
	} else if s.Arch != "" && s.Arch != arch {
		return fmt.Errorf("%s is an image for %s, not %s", s.Image, arch, s.Arch)
	}
	if version, _ := imagefile.Version(s.Image); version == 1 && len(s.Disks) > 0 {
		return fmt.Errorf("%s was built by a Yolk that had no disks: build it again", s.Image)
	}
	onDisk, _ := imagefile.FromDisk(s.Image)
	if s.Image, err = filepath.Abs(s.Image); err != nil {
		return err
	}
	s.Arch, s.BootsDisk, s.Accel = arch, onDisk != nil, cmp.Or(s.Accel, os.Getenv("YOLK_ACCEL"))
	s.Log = cmp.Or(s.Log, filepath.Join(filepath.Dir(s.Image), s.Name+".log"))
	return check(*s)
}
