// Package archive makes, on the host, the cpio archives that fill a guest's file
// system.
//
// The format is newc, read and written by u-root. It is what every tool that makes
// an initrd already writes. The host converts tar and compressed archives, so that
// no image carries their readers, and a guest's files can borrow the archive's memory.
package archive

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path"
	"path/filepath"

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
	return p.archive()
}

// A packer collects records so that each follows its directory's.
type packer struct {
	records []cpio.Record
	index   map[string]int // of records, by name
}

// archive writes the records. Those with the same Ino, if it is not 0, are names of
// one file.
func (p *packer) archive() ([]byte, error) {
	var out bytes.Buffer
	w := cpio.Newc.Writer(&out)
	names, inodes := map[uint64]uint64{}, map[uint64]uint64{}
	for _, r := range p.records {
		names[r.Ino]++
	}
	for i, r := range p.records {
		switch file := r.Ino; {
		case file == 0:
			r.Ino, r.NLink = uint64(i+1), 1
		case inodes[file] == 0:
			inodes[file] = uint64(i + 1)
			r.Ino, r.NLink = inodes[file], names[file]
		default: // the first name has the content
			r.Ino, r.NLink, r.ReaderAt, r.FileSize = inodes[file], names[file], nil, 0
		}
		if err := w.WriteRecord(r); err != nil {
			return nil, err
		}
	}
	err := cpio.WriteTrailer(w)
	return out.Bytes(), err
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
		record.Name = guestName(path.Join(f.Guest, below))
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
	parent := guestName(path.Dir(r.Name))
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
