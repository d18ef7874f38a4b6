package imagefile

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// linked returns the least ELF file that the linker could have written.
func linked(machine elf.Machine, spare elf.ProgType) []byte {
	const size = 2 * pageSize
	file, _ := binary.Append(nil, binary.LittleEndian, struct {
		elf.Header64
		Progs [2]elf.Prog64
	}{
		elf.Header64{
			Ident: [16]byte{0x7f, 'E', 'L', 'F', 2, 1, 1}, Type: uint16(elf.ET_EXEC), Machine: uint16(machine),
			Version: 1, Entry: armLinkAddress + pageSize, Phoff: 64, Ehsize: 64, Phentsize: 56, Phnum: 2,
		},
		[2]elf.Prog64{{Type: uint32(spare)}, {Type: uint32(elf.PT_LOAD), Vaddr: armLinkAddress, Filesz: size, Memsz: 2 * size}},
	})
	return append(file, make([]byte, size-len(file))...)
}

func TestImageIsRecognisedOnlyWhole(t *testing.T) {
	for want, target := range targets {
		image, err := convert(linked(target.machine, elf.PT_NOTE))
		if err != nil {
			t.Fatal(err)
		}
		if arch, _, err := readTrailer(bytes.NewReader(image), int64(len(image))); arch != want {
			t.Errorf("got %q, %v; want %s", arch, err, want)
		}
		if _, err := elf.NewFile(bytes.NewReader(image[target.elfOffset:])); err != nil {
			t.Errorf("%s: no ELF file for a debugger: %v", want, err)
		}
		for cut := 1; cut <= len(image); cut++ {
			for _, part := range [][]byte{image[cut:], image[:len(image)-cut]} {
				if _, _, err := readTrailer(bytes.NewReader(part), int64(len(part))); err == nil {
					t.Fatalf("%s: an image passes without %d of its bytes", want, cut)
				}
			}
		}
		image[len(image)-trailerSize+8]++
		if _, _, err := readTrailer(bytes.NewReader(image), int64(len(image))); err == nil || !strings.Contains(err.Error(), "version") {
			t.Errorf("%s: an image of another version gives %v", want, err)
		}
	}
}

func TestPVHNoteWithoutBuildID(t *testing.T) {
	image, err := convert(linked(elf.EM_X86_64, elf.PT_GNU_STACK))
	if err != nil {
		t.Fatal(err)
	}
	parsed, err := elf.NewFile(bytes.NewReader(image))
	if err != nil {
		t.Fatal(err)
	}
	note := image[parsed.Progs[0].Off:]
	if parsed.Progs[0].Type != elf.PT_NOTE || string(note[12:16]) != "Xen\x00" || binary.LittleEndian.Uint64(note[16:]) != parsed.Entry {
		t.Errorf("header %v, note % x", parsed.Progs[0].ProgHeader, note)
	}
}

func TestOutputThatIsAPipeIsNotReplaced(t *testing.T) {
	pipe := filepath.Join(t.TempDir(), "pipe")
	if err := syscall.Mkfifo(pipe, 0o600); err != nil {
		t.Fatal(err)
	}
	reader, err := os.OpenFile(pipe, os.O_RDWR, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer reader.Close()
	if err := Write(pipe, []byte("image")); err != nil {
		t.Fatal(err)
	}
	if info, _ := os.Stat(pipe); info.Mode().IsRegular() {
		t.Error("the pipe is now a file")
	}
}

// FuzzImage checks that any file is refused or converted to a whole image.
func FuzzImage(f *testing.F) {
	for _, t := range targets {
		f.Add(linked(t.machine, elf.PT_NOTE)[:256])
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		readTrailer(bytes.NewReader(file), int64(len(file)))
		if image, err := convert(bytes.Clone(file)); err == nil {
			if _, _, err := readTrailer(bytes.NewReader(image), int64(len(image))); err != nil {
				t.Error(err)
			}
		}
	})
}
