//go:build linux

// Package iso shows an ISO 9660 disk in the tree of files. A directory is read when
// it is first used and then kept, and files are read through the page cache.
//
// This package is not part of Yolk's API, and may change in any release.
package iso

import (
	"io"
	"sync"

	"github.com/yolk-go/yolk/internal/iso9660"
	"github.com/yolk-go/yolk/kernel/fs"
	"github.com/yolk-go/yolk/kernel/fs/cache"
	"golang.org/x/sys/unix"
)

// A Device is a disk that page faults can read too.
type Device interface {
	io.ReaderAt
	Size() int64
	PollRead(p []byte, offset int64) bool
}

type disc struct {
	*iso9660.FS
	device Device
	number uint64 // st_dev
}

// Root returns the top directory of the file system on a device.
func Root(files *iso9660.FS, device Device) fs.Dir {
	return newNode(&disc{files, device, fs.NewDevice()}, nil, files.Root).(fs.Dir)
}

func newNode(d *disc, parent fs.Dir, e iso9660.Entry) fs.Node {
	switch n := (node{d, e}); n.Kind() {
	case unix.S_IFDIR:
		return &dir{node: n, parent: parent}
	case unix.S_IFLNK:
		return &symlink{n}
	default:
		f := &file{node: n}
		f.pages = sync.OnceValue(func() *cache.File { return cache.New(backing{d.device, e.Offset}, e.Size) })
		return f
	}
}

type node struct {
	disc  *disc
	entry iso9660.Entry
}

func (n *node) Kind() uint32         { return n.entry.Mode & unix.S_IFMT }
func (*node) Change(fs.Change) error { return unix.EROFS }
func (*node) Sync() error            { return nil }
func (*node) Close() error           { return nil }

func (n *node) Stat() (unix.Stat_t, error) {
	e, t := &n.entry, unix.Timespec{Sec: n.entry.Time.Unix()}
	return unix.Stat_t{
		Dev: n.disc.number, Ino: e.Number, Mode: e.Mode, Nlink: 1, Size: e.Size,
		Blksize: iso9660.BlockSize, Blocks: (e.Size + 511) / 512, Atim: t, Mtim: t, Ctim: t,
	}, nil
}

func (n *node) StatFS() (unix.Statfs_t, error) {
	return unix.Statfs_t{
		Type: unix.ISOFS_SUPER_MAGIC, Bsize: iso9660.BlockSize, Frsize: iso9660.BlockSize,
		Blocks: uint64(n.disc.device.Size() / iso9660.BlockSize), Namelen: fs.MaxName, Flags: unix.ST_RDONLY,
	}, nil
}

type symlink struct{ node }

func (s *symlink) Target() (string, error) { return s.entry.Target, nil }

// A file is its own Content, as opening it changes nothing.
type file struct {
	node
	pages func() *cache.File
}

func (f *file) Open(flags int) (fs.Content, error) {
	if flags&(unix.O_ACCMODE|unix.O_TRUNC) != 0 {
		return nil, unix.EROFS
	}
	return f, nil
}

func (f *file) ReadAt(p []byte, offset int64) (int, error) { return f.pages().ReadAt(p, offset) }
func (*file) WriteAt([]byte, int64) (int, int64, error)    { return 0, 0, unix.EROFS }
func (*file) Allocate(int, int64, int64) error             { return unix.EROFS }

func (f *file) Map(writable bool) (*cache.File, func() error, error) {
	if writable {
		return nil, nil, unix.EROFS
	}
	return f.pages(), f.Close, nil
}

// A backing is the part of a device that holds a file.
type backing struct {
	device Device
	start  int64
}

func (b backing) ReadAt(p []byte, offset int64) (int, error) {
	if _, err := b.device.ReadAt(p, b.start+offset); err != nil {
		return 0, unix.EIO
	}
	return len(p), nil
}

func (b backing) PollRead(p []byte, offset int64) bool { return b.device.PollRead(p, b.start+offset) }
func (backing) WriteAt([]byte, int64) (int, error)     { return 0, unix.EROFS }
func (backing) PollWrite([]byte, int64) bool           { return false }
