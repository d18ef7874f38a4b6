package manifest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/yolk-go/yolk/internal/ext4"
	"github.com/yolk-go/yolk/internal/gpt"
)

type object = map[string]any

// Firecracker returns a file for firecracker --config-file.
func Firecracker(s Spec) ([]byte, error) {
	const commandLineRoom = 1500 // of 2,048 bytes, to which Firecracker adds each device
	tap, isTap := strings.CutPrefix(cmp.Or(s.Net, "tap:tap0"), "tap:")
	if err := s.check(); err != nil {
		return nil, err
	} else if s.BootsDisk {
		return nil, errors.New("a disk needs firmware, and Firecracker has none: build with -format image")
	} else if !isTap && s.Net != "none" {
		return nil, fmt.Errorf("there is no network %q in Firecracker: use tap:NAME or none", s.Net)
	}
	var choices []string
	drives, cards, blank := []object{}, []object{}, 0
	for i, d := range s.Disks {
		// Firecracker makes a serial number of the file's inode, which a copy would change.
		id, err := identify(d.File)
		if choice := "uuid=" + id.UUID; err == nil {
			choices, s.Disks[i].Format = append(choices, choice), false
		} else if blank++; d.Format && blank == 1 {
			choices = append(choices, "label="+serial(i))
		} else {
			return nil, fmt.Errorf("disk %s: %w; make a file system on it with yolk mkfs", d.File, err)
		}
		drives = append(drives, object{
			"drive_id": serial(i), "path_on_host": d.File, "is_root_device": false, "is_read_only": d.ReadOnly,
			"cache_type": "Writeback", // or fsync would not reach the host's disk
		})
	}
	if isTap {
		cards = append(cards, object{"iface_id": "eth0", "host_dev_name": tap, "guest_mac": macFor(s.Name + " " + tap)})
	}
	line, err := s.commandLine(choices, commandLineRoom)
	if err != nil {
		return nil, err
	}
	var document bytes.Buffer
	encoder := json.NewEncoder(&document)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	err = encoder.Encode(object{
		"boot-source":    object{"kernel_image_path": s.Image, "boot_args": line},
		"machine-config": object{"vcpu_count": s.cpus(), "mem_size_mib": s.mebibytes()},
		"drives":         drives, "network-interfaces": cards, "entropy": object{},
	})
	return document.Bytes(), err
}

// identify returns the identity of the first ext4 file system on a disk.
func identify(file string) (id ext4.Identity, err error) {
	f, err := os.Open(file)
	if err != nil {
		return id, err
	}
	defer f.Close()
	size, err := f.Seek(0, io.SeekEnd)
	if err != nil {
		return id, err
	}
	partitions, _ := gpt.Read(f, size, 512)
	for _, p := range append(partitions, gpt.Partition{Size: size}) {
		if id, err = ext4.Identify(readOnly{part: io.NewSectionReader(f, p.Offset, p.Size)}); err == nil {
			break
		}
	}
	return id, err
}

// readOnly is as much of a device as ext4.Identify uses.
type readOnly struct {
	ext4.Device
	part *io.SectionReader
}

func (r readOnly) Size() int64 { return r.part.Size() }

func (r readOnly) Read(segments []ext4.Segment) (err error) {
	for _, s := range segments {
		if _, err = r.part.ReadAt(s.Data, s.Offset); err != nil {
			break
		}
	}
	return err
}
