package archive

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"path"
	"strings"

	"github.com/klauspost/compress/zstd"
	"github.com/u-root/u-root/pkg/cpio"
)

// ErrTooLarge means that an archive holds more than the limit given to [Load].
var ErrTooLarge = errors.New("the archive is too large")

var errCut = errors.New("it ends before its trailer")

const (
	newcMagic = "070701"
	gzipMagic = "\x1f\x8b"
	zstdMagic = "\x28\xb5\x2f\xfd"
	// skippableMagic begins a zstd frame of metadata, which pzstd puts first.
	skippableMagic = "\x50\x2a\x4d\x18"
)

// otherFormats names, by their first bytes, the formats that get a clear refusal.
var otherFormats = map[string]string{
	"\xfd7zXZ\x00": "xz", "BZh": "bzip2", "\x04\x22\x4d\x18": "lz4", "\x02\x21\x4c\x18": "lz4", "PK\x03\x04": "zip",
	"070702": "crc cpio", "070707": "odc cpio", "\xc7\x71": "binary cpio",
}

// Load reads tar and newc archives, and returns newc ones of up to limit bytes.
// As in an initrd for Linux, several may follow each other, and from any one on
// the rest may be compressed, with gzip or zstd.
func Load(r io.Reader, limit int64) (newc []byte, err error) {
	data, err := readAtMost(r, limit)
	if err == nil && len(data) == 0 {
		err = errors.New("it is empty")
	}
	for compressed := false; err == nil && len(data) > 0; {
		var next []byte
		switch {
		case isTar(data):
			next, data, err = fromTar(data, limit-int64(len(newc)))
		case hasPrefix(data, newcMagic):
			next, data, err = cutNewc(data)
		case !compressed && hasPrefix(data, gzipMagic, zstdMagic, skippableMagic):
			data, err = decompress(data, limit-int64(len(newc)))
			compressed = true
		case data[0] == 0: // padding, or a tar archive of nothing
			data = bytes.TrimLeft(data, "\x00")
		default:
			err = unknownFormat(data)
		}
		newc = append(newc, next...)
	}
	return newc, err
}

func hasPrefix(data []byte, magics ...string) bool {
	for _, magic := range magics {
		if bytes.HasPrefix(data, []byte(magic)) {
			return true
		}
	}
	return false
}

func unknownFormat(data []byte) error {
	for magic, format := range otherFormats {
		if hasPrefix(data, magic) {
			return fmt.Errorf("it is in %s format", format)
		}
	}
	return errors.New("it holds something other than an archive")
}

func readAtMost(r io.Reader, limit int64) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, limit+1))
	if int64(len(data)) > limit {
		return nil, ErrTooLarge
	}
	return data, err
}

func decompress(data []byte, limit int64) ([]byte, error) {
	if hasPrefix(data, gzipMagic) {
		return gunzip(bytes.NewReader(data), limit)
	}
	r, err := zstd.NewReader(bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return readAtMost(r, limit)
}

// gunzip reads one member at a time, because tar pads its output to a pipe with
// zeros, which package gzip would take for a bad member.
func gunzip(in *bytes.Reader, limit int64) (data []byte, err error) {
	for {
		first, err := in.ReadByte()
		if err != nil {
			return data, nil
		} else if first == 0 {
			continue
		}
		in.UnreadByte()
		r, err := gzip.NewReader(in)
		if err != nil {
			return nil, err
		}
		r.Multistream(false)
		member, err := readAtMost(r, limit-int64(len(data)))
		if err != nil {
			return nil, err
		}
		data = append(data, member...)
	}
}

// cutNewc takes a whole newc archive off the front of data.
func cutNewc(data []byte) (archive, rest []byte, err error) {
	// The outer reader would hide the difference between the trailer and a cut.
	r := cpio.Newc.Reader(bytes.NewReader(data)).(cpio.EOFReader).RecordReader
	for {
		record, err := r.ReadRecord()
		switch {
		case errors.Is(err, io.EOF):
			return nil, nil, errCut
		case err != nil:
			return nil, nil, err
		case record.Name == cpio.Trailer:
			end := min(int(record.FilePos), len(data))
			return data[:end], data[end:], nil
		}
	}
}

const tarBlock = 512

func isTar(data []byte) bool {
	if len(data) < tarBlock || data[0] == 0 {
		return false
	}
	// The oldest tar format has no magic number, but every one has a checksum.
	_, err := tar.NewReader(bytes.NewReader(data)).Next()
	return !errors.Is(err, tar.ErrHeader)
}

var tarKinds = map[byte]uint64{
	tar.TypeReg: cpio.S_IFREG, tar.TypeCont: cpio.S_IFREG, tar.TypeGNUSparse: cpio.S_IFREG,
	tar.TypeDir: cpio.S_IFDIR, tar.TypeSymlink: cpio.S_IFLNK, tar.TypeLink: cpio.S_IFREG,
	tar.TypeChar: cpio.S_IFCHR, tar.TypeBlock: cpio.S_IFBLK, tar.TypeFifo: cpio.S_IFIFO,
}

// fromTar converts the tar archive at the front of data.
func fromTar(data []byte, limit int64) (archive, rest []byte, err error) {
	in := bytes.NewReader(data)
	p := packer{index: map[string]int{}}
	for r, inode := tar.NewReader(in), uint64(1); ; inode++ {
		unread := in.Len()
		header, err := r.Next()
		switch {
		case err == io.EOF && unread-in.Len() < tarBlock:
			return nil, nil, errCut
		case err == io.EOF:
			archive, err = p.archive()
			return archive, data[len(data)-in.Len():], err
		case err != nil && err != tar.ErrInsecurePath: // guestName keeps it below the root
			return nil, nil, err
		case header.Typeflag == tar.TypeXGlobalHeader:
			continue
		}
		if limit -= header.Size; limit < 0 || header.Size > math.MaxUint32 {
			return nil, nil, ErrTooLarge
		}
		if err := p.addTar(header, r, inode); err != nil {
			return nil, nil, fmt.Errorf("%s: %w", header.Name, err)
		}
	}
}

func (p *packer) addTar(h *tar.Header, content io.Reader, inode uint64) error {
	kind, known := tarKinds[h.Typeflag]
	if !known {
		return fmt.Errorf("type %q is no kind of file", h.Typeflag)
	}
	data, err := io.ReadAll(content)
	if err != nil {
		return err
	}
	if kind == cpio.S_IFLNK {
		data = []byte(h.Linkname)
	}
	r := cpio.StaticRecord(data, cpio.Info{
		Mode: kind | uint64(h.Mode)&0o7777, UID: uint64(h.Uid), GID: uint64(h.Gid),
		MTime: uint64(max(0, h.ModTime.Unix())), Rmajor: uint64(h.Devmajor), Rminor: uint64(h.Devminor),
	})
	if kind == cpio.S_IFREG {
		r.Ino = inode
	}
	if h.Typeflag == tar.TypeLink {
		i, ok := p.index[guestName(h.Linkname)]
		if !ok {
			return fmt.Errorf("it is a link to %s, which is not in the archive", h.Linkname)
		}
		r = p.records[i]
	}
	r.Name = guestName(h.Name)
	return p.add(r)
}

// guestName returns a clean path below the root, without the first slash.
func guestName(name string) string { return strings.TrimPrefix(path.Join("/", name), "/") }
