//go:build linux

package settings

import (
	"errors"
	"fmt"
	"io"
	iofs "io/fs"
	"strings"

	"github.com/yolk-go/yolk/internal/fat"
	"github.com/yolk-go/yolk/internal/iso9660"
	"github.com/yolk-go/yolk/internal/text"
	"github.com/yolk-go/yolk/internal/wire"
	"go.yaml.in/yaml/v3"
)

// A seed is what a NoCloud disk says (cloud-init's manual, "NoCloud" and "Module reference").
type seed struct {
	words
	files []file
	notes []string // for standard error

	cards []string // the MAC address of each, in lower case
}

// A seedReader returns a file of the disk, or [iofs.ErrNotExist].
type seedReader func(name string) ([]byte, error)

// openSeed returns nil unless the disk has the label of NoCloud.
func openSeed(disk io.ReaderAt, size int64) seedReader {
	const label = "cidata"
	if f, err := fat.Open(disk, size); err == nil && strings.EqualFold(f.Label, label) {
		return func(name string) ([]byte, error) { return f.ReadFile(name, maxFile) }
	}
	f, err := iso9660.Open(disk, size)
	if err != nil || !strings.EqualFold(f.Label, label) {
		return nil
	}
	entries, err := f.ReadDir(f.Root)
	return func(name string) ([]byte, error) {
		for _, e := range entries {
			if e.Name == name && e.Size > maxFile {
				return nil, errTooLong
			} else if e.Name == name && e.Size > 0 {
				content := make([]byte, e.Size)
				_, err := disk.ReadAt(content, e.Offset)
				return content, err
			} else if e.Name == name {
				return nil, nil
			}
		}
		if err != nil {
			return nil, err
		}
		return nil, iofs.ErrNotExist
	}
}

// readSeed reads the disk's files, for a machine with these cards.
func readSeed(read seedReader, cards []string) (*seed, error) {
	s, found := &seed{cards: cards}, false
	for _, f := range []struct {
		name  string
		apply func(d *document, source string)
	}{{"meta-data", s.metaData}, {"network-config", s.networkConfig}, {"vendor-data", s.vendorData}, {"user-data", s.userData}} {
		content, err := read(f.name)
		if errors.Is(err, iofs.ErrNotExist) {
			continue
		} else if err == fat.ErrTooLarge {
			err = errTooLong
		}
		d, source := &document{name: "NoCloud's " + f.name}, ""
		if err == nil && isGzip(content) {
			content, err = gunzip(content)
		}
		if err == nil {
			source, err = text.Decode(content)
		}
		if found = true; err != nil {
			return nil, fmt.Errorf("%s: %w", d.name, err)
		}
		if f.apply(d, source); d.err != nil {
			return nil, d.err
		}
		if len(d.ignored) > 0 {
			s.notes = append(s.notes, d.name+" has what Yolk does not act on: "+strings.Join(d.ignored, ", "))
		}
	}
	if !found {
		return nil, errors.New("the NoCloud disk has neither user-data nor meta-data")
	}
	return s, nil
}

func (s *seed) metaData(d *document, source string) {
	for key, value := range d.pairs(d.parseYAML(source), "the file") {
		switch key {
		case "local-hostname":
			s.setHostname(d, value)
		case "instance-id": // It tells cloud-init when to start afresh, as Yolk does at every boot.
		default:
			d.ignore(key)
		}
	}
}

func (s *seed) vendorData(d *document, source string) {
	if strings.TrimSpace(source) != "" {
		d.ignore("everything")
	}
}

func (s *seed) userData(d *document, source string) {
	for _, other := range []string{"#!", "#include", "#cloud-boothook", "#cloud-config-", "## template:", "Content-Type:", "MIME-Version:"} {
		if strings.HasPrefix(strings.TrimSpace(source), other) {
			d.fail(&yaml.Node{Line: 1}, "it begins with %s, and Yolk reads only #cloud-config", other)
			return
		}
	}
	for key, value := range d.pairs(d.parseYAML(source), "the file") {
		switch key {
		case "hostname":
			s.setHostname(d, value)
		case "write_files":
			for _, item := range d.list(value, key) {
				s.files = append(s.files, readFile(d, item))
			}
		case "yolk":
			s.ownKeys(d, value)
		default:
			d.ignore(key)
		}
	}
}

func (s *seed) setHostname(d *document, value *yaml.Node) {
	if d.resolve(value) != nil {
		d.check(value, s.addOption(wire.OptionHostname+"="+d.word(value, "the host name")))
	}
}

func (s *seed) ownKeys(d *document, section *yaml.Node) {
	for key, value := range d.pairs(section, "yolk") {
		switch key {
		case "args":
			for _, item := range d.list(value, key) {
				s.args = append(s.args, d.word(item, "an argument"))
			}
		case "env":
			for name, item := range d.pairs(value, key) {
				if name == "" || strings.ContainsAny(name, "=\x00") {
					d.fail(item, "a variable's name is empty or has =; write KEY: VALUE")
				}
				s.options = append(s.options, wire.OptionEnv+"="+name+"="+d.word(item, "a variable"))
			}
		case "options":
			for _, item := range d.list(value, key) {
				d.check(item, s.addOption(d.word(item, "an option")))
			}
		default:
			d.fail(value, "yolk takes only the keys args, env and options")
		}
	}
}
