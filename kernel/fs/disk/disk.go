//go:build linux

// Package disk mounts ext4 file systems from block devices. It joins package ext4,
// which owns all that is on the disk, to the tree of files and the page cache.
//
// Reads go through the page cache. Writes go to package ext4 first, and then to the
// pages that are cached, so only a mapping makes a page dirty. Leaving writes in
// the cache was rejected: their blocks would have to be allocated at write-back,
// where a full disk has nobody to report to, and a crash cannot do it.
//
// This package is not part of Yolk's API, and may change in any release.
package disk

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/yolk-go/yolk/internal/ext4"
	"github.com/yolk-go/yolk/kernel/fs"
	"github.com/yolk-go/yolk/kernel/fs/cache"
	"golang.org/x/sys/unix"
)

// commitDelay is how long a change waits for a commit that nobody asks for.
const commitDelay = 2 * time.Second

// A Device is a disk that page faults can use too.
type Device interface {
	ext4.Device
	ext4.PollDevice
}

// A Disk is a mounted file system. Lock order: a shared's mu, then the Disk's mu,
// the page cache's or package ext4's.
type Disk struct {
	*ext4.FS
	device Device
	number uint64 // st_dev
	root   ext4.Ref
	memory int64

	commitDue atomic.Bool
	crash     atomic.Pointer[crashReport]

	mu       sync.Mutex
	files    map[ext4.Ref]*shared
	closed   []*shared // kept for their cached pages, oldest first
	specials map[ext4.Ref]*endpoint
	names    map[ext4.Ref]string // that directories had when last asked
	writers  int                 // mappings that may store
	settling bool                // a goroutine runs settle
}

// Open opens the file system on a device, for a machine with this much RAM.
func Open(device Device, options ext4.Options, memory int64) (*Disk, error) {
	d := &Disk{
		device: device, number: fs.NewDevice(), memory: memory,
		files: map[ext4.Ref]*shared{}, specials: map[ext4.Ref]*endpoint{}, names: map[ext4.Ref]string{},
	}
	options.CacheSize = int(min(memory/6, 256<<20))
	options.WriteBehindSize = int(min(memory/64, 2<<20))
	options.SpareSize = int(max(2*memory, 256<<20))
	options.Changed = d.commitSoon
	var err error
	if d.FS, err = ext4.Mount(device, options); err == nil {
		d.root, err = d.FS.Root()
	}
	if err != nil {
		return nil, err
	}
	d.watchMemory()
	return d, nil
}

// Root returns the top directory.
func (d *Disk) Root() fs.Dir { return dir{node{d, d.root}} }

func (d *Disk) commitSoon() {
	if d.commitDue.CompareAndSwap(false, true) {
		time.AfterFunc(commitDelay, func() {
			d.commitDue.Store(false)
			d.Sync() // Options.Stopped reports a failure.
		})
	}
}

// watchMemory shrinks the cache of metadata after each collection that finds RAM short.
func (d *Disk) watchMemory() {
	runtime.AddCleanup(new(*byte), func(d *Disk) {
		if cache.Available() < d.memory/8 {
			d.Shrink()
		}
		d.watchMemory()
	}, d)
}

// addWriter counts a mapping that may store, or with -1 its end.
func (d *Disk) addWriter(delta int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.writers += delta; !d.settling {
		d.settling = true
		go d.settle()
	}
}

// settle gives files the blocks that page faults have written.
func (d *Disk) settle() {
	const interval = 100 * time.Millisecond
	for more := true; more; {
		time.Sleep(interval)
		d.Settle() // The next fsync meets any error again.
		d.mu.Lock()
		more = d.writers > 0
		d.settling = more
		d.mu.Unlock()
	}
}

// errno gives an error of package ext4 the number that Linux has for it.
func errno(err error) error {
	switch err.(type) {
	case nil, unix.Errno:
		return err
	case *ext4.DamageError:
		return unix.EUCLEAN
	}
	return unix.EIO
}
