package archive

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/fstest"
	"time"

	"github.com/u-root/u-root/pkg/cpio"
)

func sampleTree(t testing.TB) string {
	dir := t.TempDir()
	err := os.CopyFS(dir, fstest.MapFS{
		"a":        {Data: []byte("one")},
		"sub/b":    {Data: []byte("two")},
		"sub/link": {Data: []byte("../a"), Mode: os.ModeSymlink},
	})
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

// list returns the name, kind and content of each record.
func list(t *testing.T, data []byte) []string {
	records, err := cpio.ReadAllRecords(cpio.Newc.Reader(bytes.NewReader(data)))
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, r := range records {
		content, _ := io.ReadAll(io.NewSectionReader(r, 0, int64(r.FileSize)))
		got = append(got, fmt.Sprintf("%s %o %s", r.Name, r.Mode>>12, content))
	}
	return got
}

func TestPack(t *testing.T) {
	dir := sampleTree(t)
	files := []File{{dir, "/srv/www"}, {filepath.Join(dir, "sub/link"), "/srv/www/sub/b"}}
	data, err := Pack(files)
	if err != nil {
		t.Fatal(err)
	}
	got := list(t, data)
	want := []string{"srv 4 ", "srv/www 4 ", "srv/www/a 10 one", "srv/www/sub 4 ", "srv/www/sub/b 10 one", "srv/www/sub/link 12 ../a"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}

	os.Chtimes(filepath.Join(dir, "a"), time.Unix(1, 0), time.Unix(1, 0))
	if again, _ := Pack(files); !bytes.Equal(again, data) {
		t.Error("the archive depends on a file's time")
	}
}

func TestPackRefuses(t *testing.T) {
	dir := sampleTree(t)
	file := filepath.Join(dir, "a")
	for name, files := range map[string][]File{
		"missing file":        {{filepath.Join(dir, "none"), "/x"}},
		"file as the root":    {{file, "/"}},
		"file below a file":   {{file, "/x"}, {file, "/x/y"}},
		"file on a directory": {{dir, "/x"}, {file, "/x"}},
		"trailer's name":      {{file, cpio.Trailer}},
	} {
		if _, err := Pack(files); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}
