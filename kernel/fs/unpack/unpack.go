//go:build linux

// Package unpack fills the in-memory file system from cpio archives.
//
// Files borrow the archive's memory until they are changed, so unpacking costs
// by the file and not by the byte. It is apart from package fs because u-root's
// reader imports os, which needs the kernel's files to be there already.
//
// This package is not part of Yolk's API, and may change in any release.
package unpack

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"

	"github.com/u-root/u-root/pkg/cpio"
	"github.com/yolk-go/yolk/kernel/fs"
	"golang.org/x/sys/unix"
)

func init() { fs.Unpack = Into }

// Into unpacks one newc archive, or several end to end, over what is in the
// tree. The data must never change afterwards.
func Into(tree *fs.Tree, data []byte) error {
	for len(data) > 0 {
		u := unpacker{tree, map[hardLink]fs.Node{}}
		length, err := u.archive(data)
		if err != nil {
			return err
		}
		data = bytes.TrimLeft(data[length:], "\x00")
	}
	return nil
}

type unpacker struct {
	tree   *fs.Tree
	linked map[hardLink]fs.Node
}

// A hardLink is what the records of one file have in common.
type hardLink struct{ major, minor, inode uint64 }

// archive unpacks the first archive in data, and returns its length.
func (u unpacker) archive(data []byte) (int, error) {
	// The outer reader would report a cut and the trailer alike.
	records := cpio.Newc.Reader(bytes.NewReader(data)).(cpio.EOFReader).RecordReader
	for next := 0; ; {
		if err := checkHeader(data[min(next, len(data)):]); err != nil {
			return 0, fmt.Errorf("at byte %d: %w", next, err)
		}
		r, err := records.ReadRecord()
		end := int(r.FilePos) + int(r.FileSize)
		switch {
		case errors.Is(err, io.EOF) || err == nil && end > len(data) && r.FileSize > 0:
			return 0, errCut
		case err != nil:
			return 0, fmt.Errorf("at byte %d: %w", next, err)
		case r.Name == cpio.Trailer:
			return min(end, len(data)), nil
		}
		content := data[min(int(r.FilePos), len(data)):min(end, len(data))]
		if err := u.record(r.Info, content); err != nil {
			return 0, fmt.Errorf("%s: %w", r.Name, err)
		}
		next = (end + 3) &^ 3
	}
}

var errCut = errors.New("it ends before its trailer")

// checkHeader refuses a name's length before u-root allocates that much.
func checkHeader(data []byte) error {
	const nameLength, headerSize = 94, 110 // in hexadecimal digits
	switch {
	case !bytes.HasPrefix([]byte("070701"), data[:min(len(data), 6)]):
		return errors.New("this is not an uncompressed cpio archive in newc format")
	case len(data) < headerSize:
		return errCut
	case !bytes.HasPrefix(data[nameLength:], []byte("0000")):
		return errors.New("a name is too long")
	}
	return nil
}

func (u unpacker) record(info cpio.Info, content []byte) error {
	dirName, name := path.Split(path.Join("/", info.Name))
	if name == "" {
		return nil // The root stays as it is.
	}
	dir, err := u.tree.MakeAll(dirName)
	if err != nil {
		return err
	}
	if len(name) > fs.MaxName {
		return unix.ENAMETOOLONG
	}
	kind := uint32(info.Mode) & unix.S_IFMT
	if kind == unix.S_IFDIR {
		if old, err := u.tree.Find(fs.Path{From: dir, Name: name}, true); err == nil && old.Kind() == kind {
			return nil // so that /tmp keeps its mode when a file is put there
		}
	}
	if err := dir.Remove(name, false); err != nil && err != unix.ENOENT {
		return err
	}
	switch kind {
	case unix.S_IFREG:
		err = u.file(dir, name, info, content)
	case unix.S_IFLNK:
		err = dir.Make(name, fs.Spec{Mode: kind | 0o777, Target: string(content)})
	case unix.S_IFDIR, unix.S_IFCHR, unix.S_IFBLK, unix.S_IFIFO, unix.S_IFSOCK:
		err = dir.Make(name, fs.Spec{Mode: uint32(info.Mode), Device: unix.Mkdev(uint32(info.Rmajor), uint32(info.Rminor))})
	default:
		err = fmt.Errorf("mode %#o is no kind of file", info.Mode)
	}
	if err != nil {
		return err
	}
	node, err := dir.Lookup(name)
	if err != nil {
		return err
	}
	change := fs.Change{Set: fs.SetUID | fs.SetGID, UID: uint32(info.UID), GID: uint32(info.GID)}
	if info.MTime != 0 { // Else the time of boot stays, which HTTP caches can use.
		change.Set, change.Mtime = change.Set|fs.SetMtime, unix.Timespec{Sec: int64(info.MTime)}
	}
	return node.Change(change)
}

// file makes a regular file. Of several names, any may come with the content.
func (u unpacker) file(dir fs.Dir, name string, info cpio.Info, content []byte) error {
	id := hardLink{info.Major, info.Minor, info.Ino}
	node, known := u.linked[id]
	if known && info.NLink > 1 {
		if err := dir.Link(name, node); err != nil || len(content) == 0 {
			return err
		}
		return fs.Lend(node.(fs.Content), content)
	}
	f, err := dir.Create(name, uint32(info.Mode)&0o7777, unix.O_WRONLY)
	if err != nil {
		return err
	}
	defer f.Close()
	if info.NLink > 1 {
		u.linked[id] = f
	}
	return fs.Lend(f, content)
}
