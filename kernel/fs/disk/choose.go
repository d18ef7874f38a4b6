//go:build linux

package disk

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/yolk-go/yolk/internal/ext4"
)

// A request is a boot option: KEY=VALUE:MODE:DIR.
type request struct{ key, value, mode, dir string }

var errSyntax = errors.New("want label=LABEL, uuid=UUID or serial=SERIAL, then :ro, :rw or :format, then :/DIR")

func parseRequest(option string) (r request, err error) {
	var rest string
	r.key, rest, _ = strings.Cut(option, "=")
	// A label and a directory may both have colons.
	for i := 1; i < len(rest) && r.mode == ""; i++ {
		for _, mode := range []string{"ro", "rw", "format"} {
			if dir, ok := strings.CutPrefix(rest[i:], ":"+mode+":/"); ok {
				r.value, r.mode, r.dir = rest[:i], mode, path.Clean("/"+dir)
			}
		}
	}
	switch {
	case r.mode == "" || r.key != "label" && r.key != "uuid" && r.key != "serial":
		return r, errSyntax
	case r.dir == "/":
		return r, errors.New("a disk cannot replace the root: choose a directory below it")
	case r.key == "uuid" && r.mode == "format":
		return r, errors.New("a blank disk has no UUID: choose it by label or serial")
	case r.key == "label" && r.mode != "ro": // ISO 9660 has longer ones
		return r, ext4.CheckLabel(r.value)
	}
	return r, nil
}

// CheckOption returns what is wrong with the form of a boot option's value.
func CheckOption(option string) error {
	_, err := parseRequest(option)
	return err
}

func (r request) matches(p *partition) bool {
	switch r.key {
	case "label":
		return p.absent == nil && p.identity.Label == r.value
	case "uuid":
		return p.absent == nil && strings.EqualFold(p.identity.UUID, r.value)
	}
	return p.absent == nil && p.drive.serial == r.value
}

func keep(all []*partition, wanted func(*partition) bool) []*partition {
	return slices.DeleteFunc(slices.Clone(all), func(p *partition) bool { return !wanted(p) })
}

// choose returns the one partition that a request means, and whether it is blank
// and to be formatted.
func (r request) choose(all []*partition) (chosen *partition, blank bool, err error) {
	found := keep(all, r.matches)
	if len(found) == 0 && r.mode == "format" {
		// The disk that is wanted may be one that cannot be read just now.
		unsure := keep(all, func(p *partition) bool { return p.absent != nil && p.absent != ext4.ErrNotExt4 })
		found, blank = keep(all, func(p *partition) bool {
			if p.absent != ext4.ErrNotExt4 || p.offset != 0 || p.usedBy != "" || p.drive.readOnly ||
				r.key == "serial" && p.drive.serial != r.value || r.key == "label" && len(unsure) > 0 {
				return false
			}
			isBlank, _ := ext4.IsBlank(p)
			return isBlank
		}), true
	}
	switch {
	case len(found) == 0 && blank:
		return nil, false, errors.New("no such file system, and no blank disk to make it on; " + list(all))
	case len(found) == 0:
		return nil, false, errors.New("no such file system; " + list(all))
	case len(found) > 1:
		return nil, false, errors.New("more than one disk fits; " + list(found))
	case found[0].usedBy != "":
		return nil, false, fmt.Errorf("%s is already mounted on %s", found[0].name, found[0].usedBy)
	}
	found[0].usedBy = r.dir
	return found[0], blank, nil
}

func list(all []*partition) string {
	if len(all) == 0 {
		return "the machine has no virtio-blk device"
	}
	text := "found:"
	for _, p := range all {
		text += fmt.Sprintf("\n\t%s, serial=%s: ", p.name, p.drive.serial)
		if p.absent != nil {
			text += p.absent.Error()
		} else {
			text += fmt.Sprintf("label=%s uuid=%s", p.identity.Label, p.identity.UUID)
		}
	}
	return text
}
