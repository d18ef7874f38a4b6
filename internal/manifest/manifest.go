// Package manifest describes a machine to libvirt, KubeVirt or Firecracker.
//
// What a user typed reaches the document only through its format's encoder, and the guest
// only as one quoted word or one YAML value. The platforms' own Go types were rejected for
// the time that they take to compile; the tests check the documents against them.
//
// This package is not part of Yolk's API, and may change in any release.
package manifest

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"path"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/qemu"
)

// A Spec is a machine, as the flags describe it.
type Spec struct {
	qemu.Config      // with absolute paths; Name is also the machine's
	BootsDisk   bool // Image is a disk

	Log string // for libvirt: the file that the serial port goes to

	// For KubeVirt.
	Replicas int
	DiskSize int64
	Probe    string // an HTTP path
}

func (s Spec) cpus() int        { return cmp.Or(s.CPUs, 1) }
func (s Spec) mebibytes() int64 { return (cmp.Or(s.Memory, 256<<20) + 1<<20 - 1) >> 20 }

// validName is what all three take, with room for a suffix.
var validName = regexp.MustCompile(`^[a-z]([a-z0-9-]{0,38}[a-z0-9])?$`)

// DefaultName makes a machine's name of a file's or a container's.
func DefaultName(image string) string {
	image, _, _ = strings.Cut(image, "@")
	name := regexp.MustCompile(`[.:].*`).ReplaceAllString(strings.ToLower(path.Base(image)), "")
	if name = regexp.MustCompile(`[^a-z0-9]+`).ReplaceAllString(name, "-"); !validName.MatchString(name) {
		return "yolk"
	}
	return name
}

// check returns what is wrong with the spec for every platform.
func (s Spec) check() error {
	if !validName.MatchString(s.Name) {
		return fmt.Errorf("bad name %q: use up to 40 small letters, digits and dashes, from a letter on", s.Name)
	}
	for _, word := range append(s.commandWords(nil), s.Image, s.Log, s.CPUModel, s.Probe) {
		if key, _, _ := strings.Cut(strings.TrimPrefix(word, wire.OptionEnv+"="), "="); !utf8.ValidString(word) {
			return fmt.Errorf("%.40q is not UTF-8, or its value is not, and a manifest can hold nothing else", key)
		}
	}
	return nil
}

// options returns the boot options other than variables. The ith disk is found by choices[i].
func (s Spec) options(choices []string) []string {
	options := []string{wire.OptionName + "=" + s.Name}
	add := func(name, value string) { options = append(options, name+"="+value) }
	for i, choice := range choices {
		mode := "rw"
		if s.Disks[i].ReadOnly {
			mode = "ro"
		} else if s.Disks[i].Format {
			mode = "format"
		}
		add(wire.OptionDisk, choice+":"+mode+":"+path.Clean(s.Disks[i].Guest))
	}
	for i, v := range s.Volumes {
		mode := "rw"
		if v.ReadOnly {
			mode = "ro"
		}
		add(wire.OptionVolume, volumeTag(i)+":"+mode+":"+path.Clean(v.Guest))
	}
	if s.IP != "" {
		add(wire.OptionIP, s.IP)
	}
	if s.Slice != 0 {
		add(wire.OptionSlice, fmt.Sprint(s.Slice.Nanoseconds(), "ns"))
	}
	if s.Verbose {
		add(wire.OptionVerbose, "1")
	}
	if s.Strace {
		add(wire.OptionStrace, "1")
	}
	return options
}

func volumeTag(i int) string { return fmt.Sprint("volume", i) }
func serial(i int) string    { return fmt.Sprint("disk", i) }

func (s Spec) bySerial() (choices []string) {
	for i := range s.Disks {
		choices = append(choices, "serial="+serial(i))
	}
	return choices
}

func (s Spec) commandWords(choices []string) []string {
	words := s.options(choices)
	for _, variable := range s.Env {
		words = append(words, wire.OptionEnv+"="+variable)
	}
	if len(s.Args) > 0 {
		words = append(append(words, wire.EndOfOptions), s.Args...)
	}
	return words
}

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// commandLine returns the boot command line, which may have at most limit bytes.
func (s Spec) commandLine(choices []string, limit int) (string, error) {
	// Firecracker puts its own options before the first " -- ", wherever that is.
	quoting := strings.NewReplacer("'", `'"'"'`, " --", " -''-")
	words := s.commandWords(choices)
	for i, word := range words {
		if strings.HasPrefix(word, "virtio_mmio.device=") {
			return "", fmt.Errorf("the argument %q would be taken for the hypervisor's: build it in", word)
		} else if !plainWord.MatchString(word) {
			words[i] = "'" + quoting.Replace(word) + "'"
		}
	}
	line := strings.Join(words, " ")
	if len(line) > limit {
		return "", fmt.Errorf("options, variables and arguments take %d bytes, and the limit is %d: build them in, or use a NoCloud disk", len(line), limit)
	}
	return line, nil
}

// macFor returns an address that stays with a machine, so that its lease does.
func macFor(name string) string {
	sum := crc32.ChecksumIEEE([]byte(name))
	return fmt.Sprintf("52:54:00:%02x:%02x:%02x", byte(sum>>16), byte(sum>>8), byte(sum))
}
