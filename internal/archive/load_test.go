package archive

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"
	"github.com/u-root/u-root/pkg/cpio"
)

func load(data []byte) ([]byte, error) { return Load(bytes.NewReader(data), 1<<20) }

func gzipped(data []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	w.Write(data)
	w.Close()
	return out.Bytes()
}

func zstded(data []byte) []byte {
	w, _ := zstd.NewWriter(nil)
	return w.EncodeAll(data, nil)
}

// tarred returns an archive in which each file is full of x.
func tarred(headers ...tar.Header) []byte {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for _, h := range headers {
		w.WriteHeader(&h)
		w.Write(bytes.Repeat([]byte("x"), int(h.Size)))
	}
	w.Close()
	return out.Bytes()
}

var sampleTar = tarred(
	tar.Header{Typeflag: tar.TypeXGlobalHeader, PAXRecords: map[string]string{"comment": "from git archive"}},
	tar.Header{Name: "./", Typeflag: tar.TypeDir, Mode: 0o755},
	tar.Header{Name: "./etc/a", Size: 1},
	tar.Header{Name: "./etc/a", Size: 3, Mode: 0o4750, Uid: 7, ModTime: time.Unix(99, 0)},
	tar.Header{Name: "/etc/hard", Typeflag: tar.TypeLink, Linkname: "./etc/a"},
	tar.Header{Name: "../soft", Typeflag: tar.TypeSymlink, Linkname: "etc/a"},
)

func TestLoadConvertsTar(t *testing.T) {
	data, err := load(sampleTar)
	if err != nil {
		t.Fatal(err)
	}
	if got, want := list(t, data), []string{"etc 4 ", "etc/a 10 xxx", "etc/hard 10 ", "soft 12 etc/a"}; !slices.Equal(got, want) {
		t.Fatalf("got %q\nwant %q", got, want)
	}
	records, _ := cpio.ReadAllRecords(cpio.Newc.Reader(bytes.NewReader(data)))
	if a, hard := records[1], records[2]; a.Mode != 0o104750 || a.UID != 7 || a.MTime != 99 || a.Ino != hard.Ino || hard.NLink != 2 {
		t.Errorf("the file is %v, and its second name %v", a, hard)
	}
}

func TestLoadDecompressesAndJoins(t *testing.T) {
	newc, _ := load(sampleTar)
	padding := make([]byte, 700)
	for name, test := range map[string]struct {
		data     []byte
		archives int
	}{
		"newc":                 {newc, 1},
		"newc in gzip":         {gzipped(newc), 1},
		"newc in zstd":         {zstded(newc), 1},
		"padded tar in gzip":   {slices.Concat(gzipped(slices.Concat(sampleTar, padding)), padding), 1},
		"tar in zstd":          {zstded(sampleTar), 1},
		"two members":          {slices.Concat(gzipped(newc), gzipped(sampleTar)), 2},
		"plain and compressed": {slices.Concat(newc, padding, zstded(newc)), 2},
		"tar of nothing":       {tarred(), 0},
	} {
		if got, err := load(test.data); err != nil || !bytes.Equal(got, bytes.Repeat(newc, test.archives)) {
			t.Errorf("%s: %d bytes, %v", name, len(got), err)
		}
	}
}

func TestLoadFindsEveryCut(t *testing.T) {
	newc, _ := load(sampleTar)
	for name, data := range map[string][]byte{
		"newc": newc[:bytes.Index(newc, []byte(cpio.Trailer))+len(cpio.Trailer)],
		"tar":  sampleTar[:len(sampleTar)-tarBlock],
		"gzip": gzipped(newc),
		"zstd": zstded(newc),
	} {
		for size := range len(data) {
			if _, err := load(data[:size]); err == nil {
				t.Fatalf("the first %d of %d bytes of %s pass", size, len(data), name)
			}
		}
	}
}

func TestLoadRefuses(t *testing.T) {
	for want, data := range map[string][]byte{
		"xz format":          []byte("\xfd7zXZ\x00 and more"),
		"other than":         gzipped([]byte("text")),
		"not in the archive": tarred(tar.Header{Name: "a", Typeflag: tar.TypeLink, Linkname: "b"}),
	} {
		if _, err := load(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error is %v; want one with %q", err, want)
		}
	}
	large := tarred(tar.Header{Name: "a", Size: 2 << 20})
	for _, data := range [][]byte{large, gzipped(large), zstded(large)} {
		if _, err := load(data); !errors.Is(err, ErrTooLarge) {
			t.Errorf("an archive over the limit gives %v", err)
		}
	}
}

// FuzzLoad checks that what Load returns is an archive that it leaves as it is.
func FuzzLoad(f *testing.F) {
	f.Add(sampleTar)
	f.Add(gzipped(sampleTar))
	f.Fuzz(func(t *testing.T, data []byte) {
		if newc, err := load(data); err == nil && len(newc) > 0 && len(newc) < 1<<20 {
			if again, err := load(newc); !bytes.Equal(again, newc) {
				t.Errorf("loaded again, it differs: %v", err)
			}
		}
	})
}
