//go:build linux

package unpack

import (
	"bytes"
	"strings"
	"testing"

	"github.com/u-root/u-root/pkg/cpio"
	"github.com/yolk-go/yolk/kernel/fs"
	"golang.org/x/sys/unix"
)

func pack(t testing.TB, records ...cpio.Record) []byte {
	var out bytes.Buffer
	w := cpio.Newc.Writer(&out)
	if err := cpio.WriteRecords(w, records); err != nil {
		t.Fatal(err)
	}
	if err := cpio.WriteTrailer(w); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func sample(t testing.TB) []byte {
	linked := func(name, text string) cpio.Record {
		return cpio.StaticRecord([]byte(text), cpio.Info{Name: name, Mode: cpio.S_IFREG | 0o600, Ino: 7, NLink: 2})
	}
	return pack(t, cpio.StaticFile("a/b/file", "first", 0o640), cpio.Symlink("link", "a/b"),
		linked("one", ""), linked("two", "shared"))
}

func TestInto(t *testing.T) {
	data := append(append(sample(t), make([]byte, 64)...), pack(t, cpio.StaticFile("link/file", "second", 0o644))...)
	original := bytes.Clone(data)
	tree := fs.New(1 << 20)
	if err := Into(tree, data); err != nil {
		t.Fatal(err)
	}
	for _, f := range [][2]string{{"/a/b/file", "second"}, {"/one", "shared"}, {"/two", "shared!"}} {
		h, err := tree.Open(fs.Path{Name: f[0]}, unix.O_RDWR, 0)
		if err != nil {
			t.Fatal(err)
		}
		got := make([]byte, 16)
		if n, _ := h.Read(got); string(got[:n]) != f[1] {
			t.Errorf("%s holds %q, want %q", f[0], got[:n], f[1])
		}
		if _, err := h.Write([]byte("!")); err != nil {
			t.Error(err)
		}
	}
	if !bytes.Equal(data, original) {
		t.Error("a write reached the archive")
	}
}

func TestDamageIsNamed(t *testing.T) {
	whole := sample(t)
	for n := 1; n < len(bytes.TrimRight(whole, "\x00")); n++ {
		if err := Into(fs.New(1<<20), whole[:n]); err == nil || !strings.Contains(err.Error(), "ends before") {
			t.Fatalf("cut at %d: got %v", n, err)
		}
	}
	if err := Into(fs.New(1<<20), []byte("\x1f\x8b\x08")); err == nil || !strings.Contains(err.Error(), "uncompressed") {
		t.Errorf("gzip: got %v", err)
	}
}

func FuzzInto(f *testing.F) {
	f.Add(sample(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		if Into(fs.New(1<<20), data) == nil && len(data) > 0 && !bytes.Contains(data, []byte(cpio.Trailer)) {
			t.Error("accepted an archive with no trailer")
		}
	})
}
