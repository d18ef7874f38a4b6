// Package archive makes and checks, on the host, the cpio archives that fill a
// guest's file system.
//
// The format is newc, read and written by u-root. Tar is in the standard
// library, but newc is what every tool that makes an initrd already writes.
package archive

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/u-root/u-root/pkg/cpio"
)

// A File is a file or directory of the host, and its path in the guest.
type File struct{ Host, Guest string }

// Pack returns an archive of the files. It records contents, permissions and
// symbolic links, but no owners or times, so that it is reproducible. Of two
// files with one guest path, the later counts.
func Pack(files []File) ([]byte, error) {
	p := packer{index: map[string]int{}}
	for _, f := range files {
		if err := p.addTree(f); err != nil {
			return nil, err
		}
	}
	var out bytes.Buffer
	w := cpio.Newc.Writer(&out)
	for i, r := range p.records {
		r.Ino, r.NLink = uint64(i+1), 1
		if err := w.WriteRecord(r); err != nil {
			return nil, err
		}
	}
	err := cpio.WriteTrailer(w)
	return out.Bytes(), err
}

// A packer collects records so that each follows its directory's.
type packer struct {
	records []cpio.Record
	index   map[string]int // of records, by name
}

func (p *packer) addTree(f File) error {
	// A link that is named is followed, as cp does. Links inside a directory stay.
	root, err := filepath.EvalSymlinks(f.Host)
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s does not exist: name a file or directory of the host", f.Host)
	} else if err != nil {
		return err
	}
	return filepath.Walk(root, func(host string, info fs.FileInfo, err error) error {
		if err != nil {
			return err
		}
		below, err := filepath.Rel(root, host)
		if err != nil {
			return err
		}
		record, err := read(host, info)
		if err != nil {
			return err
		}
		record.Name = strings.TrimPrefix(path.Join("/", f.Guest, below), "/")
		return p.add(record)
	})
}

func read(host string, info fs.FileInfo) (cpio.Record, error) {
	permissions := uint64(info.Mode().Perm())
	switch {
	case info.IsDir():
		return cpio.Directory("", permissions), nil
	case info.Mode().Type() == fs.ModeSymlink:
		target, err := os.Readlink(host)
		return cpio.Symlink("", target), err
	case !info.Mode().IsRegular():
		return cpio.Record{}, fmt.Errorf("%s is a device, pipe or socket, which an image cannot hold", host)
	case info.Size() > math.MaxUint32:
		return cpio.Record{}, fmt.Errorf("%s is over 4 GiB: share it as a volume", host)
	}
	data, err := os.ReadFile(host)
	return cpio.StaticRecord(data, cpio.Info{Mode: cpio.S_IFREG | permissions}), err
}

func (p *packer) add(r cpio.Record) error {
	i, exists := p.index[r.Name]
	switch {
	case r.Name == "" && isDirectory(r):
		return nil
	case r.Name == "" || exists && isDirectory(r) != isDirectory(p.records[i]):
		return fmt.Errorf("/%s would be both a file and a directory in the guest: choose another path", r.Name)
	case r.Name == cpio.Trailer:
		return fmt.Errorf("/%s would end the archive: choose another path", r.Name)
	case exists:
		p.records[i] = r
		return nil
	}
	parent := strings.TrimPrefix(path.Dir("/"+r.Name), "/")
	if i, ok := p.index[parent]; !ok || !isDirectory(p.records[i]) {
		if err := p.add(cpio.Directory(parent, 0o755)); err != nil {
			return err
		}
	}
	p.index[r.Name] = len(p.records)
	p.records = append(p.records, r)
	return nil
}

func isDirectory(r cpio.Record) bool { return r.Mode&cpio.S_IFMT == cpio.S_IFDIR }

// Check says what is wrong with an archive, if it is not whole.
func Check(data []byte) error {
	// The outer reader would hide the difference between the trailer and a cut.
	r := cpio.Newc.Reader(bytes.NewReader(data)).(cpio.EOFReader).RecordReader
	for {
		record, err := r.ReadRecord()
		switch {
		case errors.Is(err, io.EOF):
			return errors.New("it ends before its trailer")
		case err != nil:
			return err
		case record.Name == cpio.Trailer:
			return nil
		}
	}
}
