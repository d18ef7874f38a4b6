package imagefile

import (
	"bytes"
	"crypto/sha256"
	"debug/elf"
	"debug/pe"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/yolk-go/yolk/internal/fat"
	"github.com/yolk-go/yolk/internal/gpt"
)

// A disk has one partition with one file, where UEFI looks for a program to start
// (UEFI 2.10, 3.5.1.1). That file is a page of headers and then the image, unchanged.

const (
	sectorSize = 512
	maxProgram = 2 << 30
)

// Disk returns a disk that boots an image. The same image gives the same bytes.
func Disk(image []byte) ([]byte, error) {
	arch, _, err := readTrailer(bytes.NewReader(image), int64(len(image)))
	if err != nil {
		return nil, fmt.Errorf("the file %w", err)
	}
	t := targets[arch]
	headers, err := t.uefiHeaders(image)
	if err != nil {
		return nil, err
	}
	id := sha256.Sum256(image)
	files := fat.Make(t.uefiPath, append(headers, image...), binary.LittleEndian.Uint32(id[16:]), gpt.FirstPartition)
	return gpt.Make(sectorSize, [16]byte(id[:]), files), nil
}

// uefiHeaders returns the page that makes an image a UEFI application (Microsoft, "PE
// Format"). Its one section is all that the ELF file loads, which lies there as in memory.
func (t target) uefiHeaders(image []byte) ([]byte, error) {
	parsed, err := elf.NewFile(bytes.NewReader(image[t.elfOffset:]))
	if err != nil {
		return nil, err
	}
	var base, size uint64
	for _, p := range parsed.Progs {
		if p.Type == elf.PT_LOAD {
			base, size = p.Vaddr-p.Off, (p.Off+p.Filesz+sectorSize-1)&^(sectorSize-1)
		}
	}
	size = min(size, uint64(len(image)-t.elfOffset)&^(sectorSize-1))
	if len(image) > maxProgram-pageSize {
		return nil, errors.New("the image is larger than 2 GiB: put its files on a disk of their own")
	}
	const (
		headerOffset, withPlus = 0x40, 0x20b
		everyUse               = pe.IMAGE_SCN_CNT_CODE | pe.IMAGE_SCN_MEM_EXECUTE | pe.IMAGE_SCN_MEM_READ | pe.IMAGE_SCN_MEM_WRITE
	)
	loaded := (uint32(size) + 2*pageSize - 1) &^ (pageSize - 1) // the file may end a little before the data does
	page := make([]byte, pageSize)
	copy(page, "MZ")
	page[headerOffset-4] = headerOffset
	_, err = binary.Encode(page[headerOffset:], binary.LittleEndian, struct {
		Signature [4]byte
		pe.FileHeader
		pe.OptionalHeader64
		pe.SectionHeader32
	}{
		[4]byte{'P', 'E'},
		pe.FileHeader{
			Machine: t.uefiMachine, NumberOfSections: 1, SizeOfOptionalHeader: uint16(binary.Size(pe.OptionalHeader64{})),
			Characteristics: pe.IMAGE_FILE_EXECUTABLE_IMAGE | pe.IMAGE_FILE_LARGE_ADDRESS_AWARE,
		},
		pe.OptionalHeader64{
			Magic: withPlus, Subsystem: pe.IMAGE_SUBSYSTEM_EFI_APPLICATION, NumberOfRvaAndSizes: 16,
			AddressOfEntryPoint: pageSize + uint32(parsed.Entry-base) + t.uefiEntry, BaseOfCode: pageSize, SizeOfCode: uint32(size),
			SectionAlignment: pageSize, FileAlignment: sectorSize, SizeOfHeaders: pageSize, SizeOfImage: pageSize + loaded,
		},
		pe.SectionHeader32{
			Name: [8]byte{'.', 'y', 'o', 'l', 'k'}, VirtualAddress: pageSize, VirtualSize: loaded,
			PointerToRawData: uint32(pageSize + t.elfOffset), SizeOfRawData: uint32(size), Characteristics: everyUse,
		},
	})
	return page, err
}

// FromDisk returns the image on a disk that Disk made, or nil if the file is no such disk.
func FromDisk(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil || info.IsDir() {
		return nil, err
	}
	image, err := readDisk(f, info.Size())
	if err != nil {
		return nil, fmt.Errorf("%s is a disk that cannot be booted, as %w: make it with yolk build", path, err)
	}
	return image, nil
}

func readDisk(disk io.ReaderAt, size int64) ([]byte, error) {
	partitions, err := gpt.Read(disk, size, sectorSize)
	if err == gpt.ErrNone {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	for _, p := range partitions {
		files, err := fat.Open(io.NewSectionReader(disk, p.Offset, p.Size), p.Size)
		if err != nil {
			continue
		}
		for _, t := range targets {
			if program, err := files.ReadFile(t.uefiPath, maxProgram); len(program) > pageSize {
				return program[pageSize:], nil
			} else if err != nil && err != fs.ErrNotExist {
				return nil, err
			}
		}
	}
	return nil, errors.New("it holds no image")
}
