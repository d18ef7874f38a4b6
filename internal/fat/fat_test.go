package fat

import (
	"bytes"
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

func noise(size int) []byte {
	b := make([]byte, size)
	rand.NewChaCha8([32]byte{}).Read(b)
	return b
}

func run(t *testing.T, args ...string) []byte {
	t.Helper()
	if _, err := exec.LookPath(args[0]); err != nil {
		t.Skipf("%s is not installed; make deploy installs it", args[0])
	}
	out, err := exec.Command(args[0], args[1:]...).CombinedOutput()
	if err != nil {
		t.Fatalf("%q: %v\n%s", args, err, out)
	}
	return out
}

func open(t *testing.T, disk []byte) *FS {
	f, err := Open(bytes.NewReader(disk), int64(len(disk)))
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func TestOthersReadWhatMakeMakes(t *testing.T) {
	for _, size := range []int{1, 512, 513, 40 << 20} {
		content, file := noise(size), filepath.Join(t.TempDir(), "disk")
		disk := Make("EFI/BOOT/BOOTX64.EFI", content, 1, 0)
		if got, err := open(t, disk).ReadFile("efi/boot/bootx64.efi", 1<<30); err != nil || !bytes.Equal(got, content) {
			t.Fatalf("read %d of %d bytes: %v", len(got), size, err)
		}
		os.WriteFile(file, disk, 0o666)
		run(t, "fsck.fat", "-n", file)
		if got := run(t, "mtype", "-i", file, "::EFI/BOOT/BOOTX64.EFI"); !bytes.Equal(got, content) {
			t.Errorf("mtools read %d of %d bytes, or others", len(got), size)
		}
	}
}

func TestReadsWhatOthersMake(t *testing.T) {
	for bits, kibibytes := range map[string]string{"12": "1024", "16": "16384", "32": "40000"} {
		dir, content := t.TempDir(), noise(100_001)
		os.WriteFile(dir+"/small", noise(3000), 0o666)
		os.WriteFile(dir+"/large", content, 0o666)
		run(t, "mkfs.fat", "-C", "-F", bits, "-n", "CIDATA", dir+"/disk", kibibytes)
		run(t, "mcopy", "-i", dir+"/disk", dir+"/small", "::a file that goes")
		run(t, "mcopy", "-i", dir+"/disk", dir+"/small", "::stays")
		run(t, "mdel", "-i", dir+"/disk", "::a file that goes") // and leaves a gap
		run(t, "mcopy", "-i", dir+"/disk", dir+"/large", "::network-config")
		disk, _ := os.ReadFile(dir + "/disk")
		f := open(t, disk)
		got, err := f.ReadFile("network-config", 1<<20)
		_, gone := f.ReadFile("a file that goes", 1<<20)
		_, long := f.ReadFile("network-config", 100_000)
		if f.Label != "CIDATA" || err != nil || !bytes.Equal(got, content) || !errors.Is(gone, fs.ErrNotExist) || long != ErrTooLarge {
			t.Errorf("FAT%s: label %q, %d bytes, errors %v, %v, %v", bits, f.Label, len(got), err, gone, long)
		}
	}
}

// FuzzDamage changes four bytes among those that describe a file.
func FuzzDamage(f *testing.F) {
	disk := Make("A/B", noise(5000), 1, 0)
	f.Add(uint32(bootRootCluster), uint32(0))
	f.Add(uint32(32*sectorSize+4*4), uint32(4)) // a chain that leads to itself
	f.Fuzz(func(t *testing.T, offset, value uint32) {
		at := disk[offset%(600<<10):]
		defer le.PutUint32(at, le.Uint32(at))
		le.PutUint32(at, value)
		if files, err := Open(bytes.NewReader(disk), int64(len(disk))); err == nil {
			if got, _ := files.ReadFile("A/B", 1<<20); len(got) > 1<<20 {
				t.Errorf("%d bytes are more than was allowed", len(got))
			}
		}
	})
}
