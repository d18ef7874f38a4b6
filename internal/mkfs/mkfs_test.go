package mkfs

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/yolk-go/yolk/internal/ext4/disktest"
)

var must = disktest.Must

func TestFrom(t *testing.T) {
	from, out := t.TempDir(), t.TempDir()
	files := map[string][]byte{"empty": nil, "a/b/ü ,": bytes.Repeat([]byte("data"), 400_000), "lost+found/x": {1}, "sparse": append(append([]byte{1}, make([]byte, 20<<20)...), 2, 0)}
	for name, data := range files {
		must(t, os.MkdirAll(filepath.Dir(from+"/"+name), 0o750))
		must(t, os.WriteFile(from+"/"+name, data, 0o640))
	}
	must(t, os.Link(from+"/empty", from+"/a/link"))
	must(t, os.Symlink(strings.Repeat("long", 30), from+"/symlink"))
	must(t, syscall.Mkfifo(from+"/fifo", 0o600))
	disk := from + "/disk" // It must not be copied into itself.
	for range 2 {
		must(t, Make(t.Context(), disk, Spec{Size: 16 << 20, Label: "données", From: from, Force: true}))
	}
	must(t, disktest.Check(t, disk))
	disktest.Run(t, "debugfs", "-R", "rdump / "+out, disk)
	for name, want := range files {
		if got, err := os.ReadFile(out + "/" + name); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s differs: %v", name, err)
		}
	}
	for command, want := range map[string]string{"stat a/link": "Links: 2", "stat a": "Mode:  0750", "stat fifo": "FIFO", "stat symlink": "Size: 120", "stat disk": "not found", "stats": "données"} {
		if got := disktest.Run(t, "debugfs", "-R", command, disk); !strings.Contains(got, want) {
			t.Errorf("%s: no %q in\n%s", command, want, got)
		}
	}
}

func TestRefusals(t *testing.T) {
	dir, large := t.TempDir(), t.TempDir()
	disk, text, blank := dir+"/disk", dir+"/text", dir+"/blank"
	must(t, Make(t.Context(), disk, Spec{Size: 8 << 20}))
	must(t, os.WriteFile(text, []byte("notes"), 0o644))
	must(t, os.WriteFile(large+"/f", bytes.Repeat([]byte{1}, 9<<20), 0o644))
	for _, c := range []struct {
		name string
		spec Spec
		want string
	}{
		{disk, Spec{}, "already has a file system"},
		{text, Spec{}, "is not blank"},
		{disk, Spec{Force: true, From: large}, "does not fit"},
		{disk, Spec{Force: true, From: text}, "not a directory"},
		{disk, Spec{Force: true, Size: 1 << 20}, "too small"},
		{disk, Spec{Force: true, Label: "seventeen bytes!!"}, "16 bytes"},
		{dir, Spec{Force: true}, "is a directory"},
		{dir + "/no/disk", Spec{}, "no such file"},
	} {
		before, _ := os.ReadFile(c.name)
		err := Make(t.Context(), c.name, c.spec)
		if after, _ := os.ReadFile(c.name); err == nil || !strings.Contains(err.Error(), c.want) || !bytes.Equal(before, after) {
			t.Errorf("%+v: %v, or the file changed", c, err)
		}
	}
	must(t, os.WriteFile(blank, make([]byte, 9<<20), 0o600))
	must(t, Make(t.Context(), blank, Spec{}))
	if info, _ := os.Stat(blank); info.Size() != 9<<20 || info.Mode() != 0o600 {
		t.Error("a blank file lost its size or its mode")
	}
	if left, _ := os.ReadDir(dir); len(left) != 3 {
		t.Error("left behind:", left)
	}
}
