package image

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/yolk-go/yolk/internal/wire"
)

// A target is how images of one architecture are linked and wrapped.
type target struct {
	machine   elf.Machine
	linkFlags string
	wrap      func(file []byte, parsed *elf.File) ([]byte, error)
	elfOffset int // where the ELF file starts in the image
}

var targets = map[string]target{
	"amd64": {machine: elf.EM_X86_64, wrap: addPVHNote},
	"arm64": {machine: elf.EM_AARCH64, wrap: addLinuxHeader, elfOffset: pageSize,
		linkFlags: fmt.Sprintf("-T=%#x", armLinkAddress+pageSize)}, // the text follows the ELF header
}

const (
	pageSize       = 4096
	armRAM         = 0x4000_0000 // on QEMU's virt machine
	armLinkAddress = armRAM + 0x21_0000
)

// A trailer ends every image. Loaders ignore it.
type trailer struct {
	Size    uint64 // of the whole image
	Version uint32 // of package wire
	Machine uint32 // as in ELF
	Magic   [8]byte
}

var (
	trailerMagic = [8]byte([]byte("YOLKIMG\n"))
	trailerSize  = binary.Size(trailer{})
)

// Convert makes an image of a binary that a Toolchain linked.
func Convert(linked, output string) error {
	file, err := os.ReadFile(linked)
	if err != nil {
		return err
	}
	image, err := convert(file)
	if err != nil {
		return fmt.Errorf("cannot make an image of the linked program: %w", err)
	}
	return writeAtomically(output, image)
}

func convert(file []byte) ([]byte, error) {
	parsed, err := elf.NewFile(bytes.NewReader(file))
	if err != nil {
		return nil, err
	}
	if parsed.Type != elf.ET_EXEC || parsed.Class != elf.ELFCLASS64 || parsed.Data != elf.ELFDATA2LSB {
		return nil, errors.New("it is not a plain executable: leave out -buildmode")
	}
	for _, t := range targets {
		if t.machine != parsed.Machine {
			continue
		}
		image, err := t.wrap(file, parsed)
		if err != nil {
			return nil, err
		}
		end := trailer{uint64(len(image) + trailerSize), wire.Version, uint32(t.machine), trailerMagic}
		return binary.Append(image, binary.LittleEndian, end)
	}
	return nil, fmt.Errorf("it is for %v", parsed.Machine)
}

// addPVHNote names the entry point in the note that loaders look for (Xen,
// docs/misc/pvh.pandoc). It takes over the program header of Go's own notes,
// which tools also find by their sections.
func addPVHNote(file []byte, parsed *elf.File) ([]byte, error) {
	const phys32Entry = 18
	note := struct {
		NameSize, Size, Type uint32
		Name                 [4]byte
		Entry                uint64
	}{4, 8, phys32Entry, [4]byte{'X', 'e', 'n'}, parsed.Entry}

	var header elf.Header64
	if _, err := binary.Decode(file, binary.LittleEndian, &header); err != nil {
		return nil, err
	}
	for i, p := range parsed.Progs {
		if p.Type != elf.PT_NOTE {
			continue
		}
		file = append(file, make([]byte, -len(file)&7)...)
		size := uint64(binary.Size(note))
		entry := elf.Prog64{Type: uint32(elf.PT_NOTE), Flags: uint32(elf.PF_R), Off: uint64(len(file)), Filesz: size, Align: 4}
		if _, err := binary.Encode(file[header.Phoff+uint64(i)*uint64(header.Phentsize):], binary.LittleEndian, entry); err != nil {
			return nil, err
		}
		return binary.Append(file, binary.LittleEndian, note)
	}
	return nil, errors.New("it has no note: leave out -ldflags=-buildid=")
}

// addLinuxHeader puts a page in front that makes loaders take the file for a
// Linux kernel (Linux, Documentation/arch/arm64/booting.rst). Only those get a
// device tree and an initrd. The file is loaded as it is, which works because
// Go lays it out as it lies in memory.
func addLinuxHeader(file []byte, parsed *elf.File) ([]byte, error) {
	size := uint64(len(file))
	for _, p := range parsed.Progs {
		if p.Type != elf.PT_LOAD {
			continue
		}
		if p.Vaddr != armLinkAddress+p.Off {
			return nil, errors.New("it is not linked where the machine loads it: leave -T and -R out of -ldflags")
		}
		size = max(size, p.Off+p.Memsz)
	}
	const (
		start      = armLinkAddress - pageSize
		branch     = 0x1400_0000
		farthest   = 1 << 27
		smallPages = 1 << 1
	)
	if parsed.Entry-start >= farthest {
		return nil, errors.New("its entry point is out of reach")
	}
	page := make([]byte, pageSize, pageSize+len(file)+trailerSize)
	_, err := binary.Encode(page, binary.LittleEndian, struct {
		Code, _             uint32
		Offset, Size, Flags uint64
		_                   [3]uint64
		Magic               [4]byte
	}{
		Code:   branch | uint32(parsed.Entry-start)/4,
		Offset: start - armRAM,
		Size:   pageSize + size + uint64(trailerSize),
		Flags:  smallPages,
		Magic:  [4]byte([]byte("ARM\x64")),
	})
	return append(page, file...), err
}

func writeAtomically(path string, data []byte) error {
	temp, err := os.CreateTemp(filepath.Dir(path), ".yolk-")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(temp.Name())
	_, err = temp.Write(data)
	if err = errors.Join(err, temp.Chmod(0o644), temp.Close()); err != nil {
		return err
	}
	return os.Rename(temp.Name(), path)
}

// Info describes an image.
type Info struct {
	Arch      string
	Version   int // of package wire
	ELFOffset int // where the file that a debugger reads starts
}

// Inspect reads an image's trailer.
func Inspect(path string) (Info, error) {
	f, err := os.Open(path)
	if err != nil {
		return Info{}, err
	}
	defer f.Close()
	var end trailer
	size, err := f.Seek(-int64(trailerSize), 2)
	if err == nil && binary.Read(f, binary.LittleEndian, &end) == nil && end.Magic == trailerMagic && end.Size == uint64(size)+uint64(trailerSize) {
		for arch, t := range targets {
			if uint32(t.machine) == end.Machine {
				return Info{arch, int(end.Version), t.elfOffset}, nil
			}
		}
	}
	return Info{}, fmt.Errorf("%s is not a Yolk image, or is truncated: build it again with yolk build", path)
}
