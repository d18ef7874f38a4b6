//go:build linux

// Package fs is the tree of files: path lookup, open files and locks, and the
// in-memory file system at the root. Other file systems implement Node and its
// extensions, and are mounted on a directory.
//
// Lookup holds no lock between the names of a path and caches nothing: each
// file system keeps its own directories consistent. A cache of names shared by
// all, as in Linux, was rejected: the in-memory directories are that cache
// already, and a volume's would go stale when the host changed it.
//
// The program is root, so modes and owners are kept but forbid nothing.
// Errors are bare syscall.Errno values, the ones that Linux's tmpfs gives.
//
// This package is not part of Yolk's API, and may change in any release.
package fs

import (
	"sync/atomic"

	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/fs/cache"
	"golang.org/x/sys/unix"
)

// A Node is a file of any kind.
type Node interface {
	// Kind returns the S_IFMT bits of the mode.
	Kind() uint32
	Stat() (unix.Stat_t, error)
	Change(Change) error
	StatFS() (unix.Statfs_t, error)
}

// A Change sets those attributes of a node that Set names.
type Change struct {
	Set          Attributes
	Mode         uint32
	UID, GID     uint32
	Size         int64
	Atime, Mtime unix.Timespec
}

// Attributes is a set of the fields of a Change.
type Attributes uint8

const (
	SetMode Attributes = 1 << iota
	SetUID
	SetGID
	SetSize
	SetAtime
	SetMtime
	Chown // the call is chown, even if it keeps both user and group
)

// A Symlink is a node of kind S_IFLNK.
type Symlink interface {
	Node
	Target() (string, error)
}

// A Regular is a node of kind S_IFREG.
type Regular interface {
	Node
	// Open heeds the access mode, O_TRUNC, O_SYNC and O_DSYNC.
	Open(flags int) (Content, error)
}

// Content is an open regular file. It outlives the file's names.
type Content interface {
	Regular
	// ReadAt is short only at the end of the file.
	ReadAt(p []byte, offset int64) (int, error)
	// WriteAt returns the offset after the bytes written, and an error only if
	// there are none. The offset may be AtEnd.
	WriteAt(p []byte, offset int64) (n int, end int64, err error)
	// Allocate does what fallocate(2) does, or returns EOPNOTSUPP for the mode.
	Allocate(mode int, offset, length int64) error
	// Map returns the file's pages, and keeps it open until release is called.
	// writable says that they may get dirty.
	Map(writable bool) (pages *cache.File, release func() error, err error)
	// Sync may also be called between Close and a release.
	Sync() error
	Close() error
}

// A DataSyncer is a Content for which fdatasync(2) costs less than fsync(2).
type DataSyncer interface {
	SyncData() error
}

// A CrashWriter is a Content that can be written as the program crashes.
type CrashWriter interface {
	// CrashWriter returns what writes the file for as long as it is open. If
	// appending is set, that ignores the offset.
	CrashWriter(appending bool) (cache.PollWriter, error)
}

// A Sparse is a Content that knows where its holes are.
type Sparse interface {
	// SeekSparse answers SEEK_DATA or SEEK_HOLE for an offset inside the file.
	SeekSparse(offset int64, whence int) (int64, error)
}

// A Special is a FIFO, a socket or a device. Stat gives a device's number.
type Special interface {
	Node
	// Pipe returns a FIFO's pipe, which is the same one for as long as it is open.
	Pipe() *file.Pipe
	// Endpoint returns what a socket was made with, or nil.
	Endpoint() any
}

// AtEnd is the offset at which a write appends.
const AtEnd = -1

// A Dir is a node of kind S_IFDIR. Two Dirs are equal if they are the same
// directory. The names that its methods get are never empty, "." or "..".
type Dir interface {
	Node
	// Parent returns the directory above, or nil at the file system's root,
	// and this one's name there, which is empty once it has been removed.
	Parent() (Dir, string)
	Lookup(name string) (Node, error)
	OpenDir() (Listing, error)
	// Create makes and opens a regular file, or returns EEXIST.
	Create(name string, mode uint32, flags int) (Content, error)
	// Make makes a node of any other kind.
	Make(name string, spec Spec) error
	Link(name string, node Node) error
	Remove(name string, isDir bool) error
	// Rename takes the flags of renameat2.
	Rename(name string, to Dir, newName string, flags int) error
}

// An UnnamedCreator is a Dir that has O_TMPFILE.
type UnnamedCreator interface {
	// CreateUnnamed makes and opens a regular file that has no name. Link can
	// give it one, unless the flags have O_EXCL.
	CreateUnnamed(mode uint32, flags int) (Content, error)
}

// A Spec describes a node to be made.
type Spec struct {
	Mode     uint32 // kind and permissions
	Target   string // of a symbolic link
	Device   uint64 // of a device
	Endpoint any    // of a socket
}

// A Listing is an open directory.
type Listing interface {
	// List emits the entries from a position on, until emit returns false. The
	// first position is 0.
	List(position int64, emit func(Entry) bool) error
	Sync() error
	Close() error
}

// An Entry is a name in a directory.
type Entry struct {
	Name  string
	Inode uint64
	Kind  uint32
	Next  int64 // the position after this entry
}

// MaxName is the length of the longest name in a directory.
const MaxName = 255

var devices atomic.Uint32

// NewDevice returns an st_dev for a file system that is being mounted.
func NewDevice() uint64 { return unix.Mkdev(1, devices.Add(1)) }

// Assign sets a field of unix.Stat_t whose width depends on the architecture.
func Assign[T int32 | int64 | uint32 | uint64](field *T, value uint64) { *field = T(value) }
