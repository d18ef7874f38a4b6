// Package imagefile turns a linked program into a file that loaders accept, and
// recognises such a file.
//
// Go's linker writes neither a PVH note nor a Linux header. An external linker
// could, but would need a C toolchain for each architecture, so the linked file
// is amended afterwards. A trailer marks it as Yolk's, and as whole.
package imagefile

import (
	"bytes"
	"debug/elf"
	"debug/pe"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/yolk-go/yolk/internal/wire"
)

// A target is how images of one architecture are linked and wrapped.
type target struct {
	machine   elf.Machine
	linkFlags string
	wrap      func(file []byte, parsed *elf.File, end uint64) ([]byte, error)
	elfOffset int // where the ELF file starts in the image

	uefiMachine uint16
	uefiPath    string
	uefiEntry   uint32 // the size of the entry's first instruction; UEFI starts at the second
}

var targets = map[string]target{
	"amd64": {machine: elf.EM_X86_64, wrap: addPVHNote,
		uefiMachine: pe.IMAGE_FILE_MACHINE_AMD64, uefiPath: "EFI/BOOT/BOOTX64.EFI", uefiEntry: 2},
	"arm64": {machine: elf.EM_AARCH64, wrap: addLinuxHeader, elfOffset: pageSize,
		uefiMachine: pe.IMAGE_FILE_MACHINE_ARM64, uefiPath: "EFI/BOOT/BOOTAA64.EFI", uefiEntry: 4,
		linkFlags: fmt.Sprintf("-T=%#x", armLinkAddress+pageSize)}, // the text follows the ELF header
}

const (
	pageSize       = 4096
	armRAM         = 0x4000_0000 // on QEMU's virt machine
	armLinkAddress = armRAM + 0x21_0000
)

// LinkFlags returns the linker flags that a program needs to become an image.
func LinkFlags(arch string) (string, error) {
	t, ok := targets[arch]
	if !ok {
		return "", fmt.Errorf("unknown architecture %q: use amd64 or arm64", arch)
	}
	return t.linkFlags, nil
}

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

// Convert makes an image of a binary that was linked with the kernel.
func Convert(linked, output string) error {
	file, err := readWithRoom(linked)
	if err != nil {
		return err
	}
	image, err := convert(file)
	if err != nil {
		return fmt.Errorf("cannot make an image of the linked program: %w", err)
	}
	return Write(output, image)
}

// readWithRoom leaves room for all that convert adds, which spares it a copy.
func readWithRoom(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	file := make([]byte, info.Size(), info.Size()+2*pageSize)
	_, err = io.ReadFull(f, file)
	return file, err
}

func convert(file []byte) ([]byte, error) {
	parsed, err := elf.NewFile(bytes.NewReader(file))
	if err != nil {
		return nil, err
	}
	if parsed.Type != elf.ET_EXEC || parsed.Class != elf.ELFCLASS64 || parsed.Data != elf.ELFDATA2LSB {
		return nil, errors.New("it is not a plain executable: leave out -buildmode")
	}
	if err := relocate(file, parsed); err != nil {
		return nil, err
	}
	loaded, err := loadedEnd(parsed)
	if err != nil {
		return nil, err
	}
	for _, t := range targets {
		if t.machine != parsed.Machine {
			continue
		}
		image, err := t.wrap(file, parsed, loaded)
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
// which tools also find by their sections. A binary without a build ID has
// none, and gives up the one that describes a Linux process's stack.
func addPVHNote(file []byte, parsed *elf.File, end uint64) ([]byte, error) {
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
		if p.Type == elf.PT_LOAD {
			const sizeField = 40
			entry := file[header.Phoff+uint64(i)*uint64(header.Phentsize):]
			binary.LittleEndian.PutUint64(entry[sizeField:], min(p.Memsz, end-p.Vaddr))
		}
	}
	for i, p := range parsed.Progs {
		if p.Type != elf.PT_NOTE && p.Type != elf.PT_GNU_STACK {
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
	return nil, errors.New("it has no program header to spare for the PVH note")
}

// addLinuxHeader puts a page in front that makes loaders take the file for a
// Linux kernel (Linux, Documentation/arch/arm64/booting.rst). Only those get a
// device tree and an initrd. The file is loaded as it is, which works because
// Go lays it out as it lies in memory.
func addLinuxHeader(file []byte, parsed *elf.File, end uint64) ([]byte, error) {
	size := uint64(len(file))
	for _, p := range parsed.Progs {
		if p.Type != elf.PT_LOAD {
			continue
		}
		if p.Vaddr != armLinkAddress+p.Off {
			return nil, errors.New("it is not linked where the kernel expects: leave -T and -R out of -ldflags")
		}
		size = max(size, p.Off+min(p.Memsz, end-p.Vaddr))
	}
	const (
		start      = armLinkAddress - pageSize
		branch     = 0x1400_0000
		farthest   = 1 << 27
		smallPages = 1 << 1
		anywhere   = 1 << 3        // in RAM
		largest    = 1<<30 - 4<<20 // the boot tables map one gigabyte
	)
	if parsed.Entry-start >= farthest {
		return nil, errors.New("its entry point is out of reach")
	}
	if size > largest {
		return nil, errors.New("it is larger than 1020 MiB: put its files on a disk or a volume")
	}
	page := make([]byte, pageSize)
	_, err := binary.Encode(page, binary.LittleEndian, struct {
		Code, _             uint32
		Offset, Size, Flags uint64
		_                   [3]uint64
		Magic               [4]byte
	}{
		Code:   branch | uint32(parsed.Entry-start)/4,
		Offset: start - armRAM,
		Size:   pageSize + size + uint64(trailerSize),
		Flags:  smallPages | anywhere,
		Magic:  [4]byte([]byte("ARM\x64")),
	})
	return slices.Insert(file, 0, page...), err
}

// Write leaves either the old file or all of the new one.
func Write(path string, data []byte) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return os.WriteFile(path, data, 0) // a rename would replace a device or pipe
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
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

// Arch returns the architecture of an image, or of the one on a disk, once it has seen that the image is
// whole and that this Yolk can talk to it.
func Arch(path string) (string, error) {
	arch, _, err := inspect(path)
	return arch, err
}

// Version returns the version of package wire that an image speaks.
func Version(path string) (int, error) {
	_, version, err := inspect(path)
	return version, err
}

func inspect(path string) (arch string, version int, err error) {
	onDisk, err := FromDisk(path)
	if err != nil {
		return "", 0, err
	}
	f, err := os.Open(path)
	if err != nil {
		return "", 0, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return "", 0, err
	}
	image, size := io.ReaderAt(f), info.Size()
	if onDisk != nil {
		image, size = bytes.NewReader(onDisk), int64(len(onDisk))
	}
	if arch, version, err = readTrailer(image, size); err != nil {
		return "", 0, fmt.Errorf("%s %w: make it with yolk build", path, err)
	}
	return arch, version, nil
}

func readTrailer(image io.ReaderAt, size int64) (arch string, version int, err error) {
	var end trailer
	last := io.NewSectionReader(image, max(0, size-int64(trailerSize)), int64(trailerSize))
	if binary.Read(last, binary.LittleEndian, &end) != nil || end.Magic != trailerMagic || end.Size != uint64(size) {
		return "", 0, errors.New("is not a Yolk image, or is truncated")
	}
	for arch, t := range targets {
		if uint32(t.machine) == end.Machine && end.Version >= 1 && end.Version <= wire.Version {
			return arch, int(end.Version), nil
		}
	}
	return "", 0, errors.New("was built by another version of Yolk")
}

// ExtractELF writes the part of an image that a debugger can read.
func ExtractELF(image, output string) error {
	arch, err := Arch(image)
	if err != nil {
		return err
	}
	data, err := FromDisk(image)
	if data == nil && err == nil {
		data, err = os.ReadFile(image)
	}
	if err != nil {
		return err
	}
	return os.WriteFile(output, data[min(targets[arch].elfOffset, len(data)):], 0o666)
}
