// Package ext4 reads, writes, makes and grows ext4 file systems on a block
// device. It follows "ext4 Data Structures and Algorithms" in Linux's
// documentation, and knows nothing of the kernel.
//
// Every change is a sequence of steps, and each step takes the file system from
// one consistent state to another. A step edits cached metadata blocks and
// records their old bytes, so that any error undoes it (operation.go). The steps
// since the last commit are one transaction, which reaches the disk in this order:
//
//	file data and journal blocks, flush, commit block, flush
//
// A checkpoint later writes the metadata to its home and empties the journal.
// Freed blocks are not reused until then, so the journal needs no revoke records.
//
// One mutex guards everything. It is not held while file data is read or while
// a commit waits for its flushes, which is where the time goes. Finer locks were
// rejected: with one step at a time, a crashed program's disk can be put in order
// by undoing that step (rescue.go).
//
// Errors are syscall.Errno values as Linux gives them, a *DamageError or a
// *DeviceError. Damage, or a failed write, stops all further writes.
package ext4

import (
	"sync"
	"sync/atomic"
	"time"
)

// A Segment is some bytes and their place on a device. It is an alias, so that a
// driver can implement Device without importing this package.
type Segment = struct {
	Offset int64
	Data   []byte
}

// A Device is a disk. Its methods are called concurrently, and keep no segment.
// They may change the segments' offsets.
type Device interface {
	// Size returns the length in bytes.
	Size() int64
	// Read fills segments of any alignment.
	Read([]Segment) error
	// Write writes whole blocks, in any order. A power cut may undo any of them
	// until a later Flush has returned.
	Write([]Segment) error
	Flush() error
	// Discard says that a range's contents are no longer needed.
	Discard(offset, length int64) error
}

// Options are the settings of Mount.
type Options struct {
	// ReadOnly leaves the device untouched. A journal is replayed in memory.
	ReadOnly bool
	// SectorSize is the least that the device can write, if that is over 512 bytes.
	SectorSize int
	// CacheSize is the most memory for metadata, in bytes, taken as it is needed.
	CacheSize int
	// WriteBehindSize is the memory for file data on its way to the device.
	WriteBehindSize int
	// SpareSize is how much free space, in bytes, to keep ready for pages that
	// faults write to holes: as much as can be dirty at once.
	SpareSize int
	// Changed is called at the first change after a Sync. It must not call the FS.
	Changed func()
	// Stopped is called once, with the error that has stopped writes. It must
	// not call the FS.
	Stopped func(error)
}

// An FS is a mounted file system. It is safe for concurrent use.
// Lock order: syncing, mu, then sealing or reading.
type FS struct {
	options  Options
	device   Device
	readOnly string // why, if it is
	geometry

	failure atomic.Pointer[error] // what stopped writes
	ended   atomic.Bool           // by Unmount
	halt    func()                // set by Rescue

	// Shared with page faults.
	polls    atomic.Uint64 // odd while a Mapping's Poll method runs
	spareLog atomic.Pointer[spareLog]

	syncing sync.Mutex    // held by the one Sync that is at work
	syncs   atomic.Uint64 // counts the Syncs that began work
	synced  uint64        // the last of those that committed; guarded by syncing
	sealing sync.Mutex    // held from writing a transaction until it is durable
	reading sync.RWMutex  // shared by reads of file data, which delay the reuse of blocks

	mu       sync.Mutex
	changed  bool // Options.Changed has been called
	growing  bool
	super    *buffer
	cache    cache
	undo     undoLog
	behind   writeBehind
	journal  journal
	replayed map[uint64]loggedBlock // newer than their homes; only while read-only
	counters
	system     runs // the blocks that no file may have
	freed      runs // since the last checkpoint
	spare      spare
	generation uint32
	stale      []*Mapping       // whose extents have changed
	open       map[uint64]*File // by inode
	segments   []Segment        // queued for the next write
	scratch    []byte           // a block, for use between two calls
	direct     []byte           // for writeDirect
}

// counters are the state outside the cache that a failed step must restore.
type counters struct {
	freeBlocks, freeInodes uint64
	freedBlocks            uint64 // the free ones that wait for a checkpoint
	nextBlock              uint64 // where the search for a new run starts
	inodeGroup             uint64 // no group before it has a free inode
}

// A Ref names a file for as long as it exists. After that it gives ENOENT.
type Ref struct{ Number, Generation uint32 }

// The kinds of file, in the bits ModeKind of a mode.
const (
	ModeKind        = 0xf000
	ModeFIFO        = 0x1000
	ModeCharDevice  = 0x2000
	ModeDir         = 0x4000
	ModeBlockDevice = 0x6000
	ModeRegular     = 0x8000
	ModeSymlink     = 0xa000
	ModeSocket      = 0xc000

	modeSetUID       = 0o4000
	modeSetGID       = 0o2000
	modeGroupExecute = 0o010
	modePermissions  = 0o7777
)

// A Stat describes a file.
type Stat struct {
	Ref
	Mode, UID, GID, Links uint32
	Major, Minor          uint32 // of a device
	Size, Sectors         int64  // in bytes, and in units of 512 allocated
	Atime, Mtime, Ctime   time.Time
}

// Usage describes a file system's space.
type Usage struct {
	BlockSize                           int
	Blocks, FreeBlocks, AvailableBlocks uint64
	Inodes, FreeInodes                  uint64
}

// Usage returns the present figures.
func (fs *FS) Usage() Usage {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	kept := fs.treeReserve() + fs.wide(sbReservedBlocks, sbReservedBlocksHigh)
	return Usage{
		BlockSize: int(fs.blockSize), Blocks: fs.blocks - fs.system.total(),
		FreeBlocks: fs.freeBlocks, AvailableBlocks: fs.freeBlocks - min(kept, fs.freeBlocks),
		Inodes: fs.groups * fs.inodesPerGroup, FreeInodes: fs.freeInodes,
	}
}

// BlockSize returns the size of a block in bytes.
func (fs *FS) BlockSize() int { return int(fs.blockSize) }

// ReadOnly returns why the file system was mounted read-only, or "".
func (fs *FS) ReadOnly() string { return fs.readOnly }
