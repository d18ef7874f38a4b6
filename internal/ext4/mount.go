package ext4

import (
	"errors"
	"math/rand/v2"
	"strconv"
	"time"
)

// Mount opens the file system on a device. Unless it ends up read-only, that
// replays the journal, deletes the files that were removed while open, and grows
// the file system to fill the device.
func Mount(device Device, options Options) (*FS, error) {
	sb, err := readSuper(device)
	if err != nil {
		return nil, err
	}
	g, err := parseSuper(sb)
	if err != nil {
		return nil, err
	}
	stopped := options.Stopped
	options.Stopped = nil // Until the end, errors are returned.
	fs := newFS(device, options, g)
	if err := fs.view(fs.mount); err != nil {
		return nil, err
	}
	fs.options.Stopped = stopped
	return fs, nil
}

func newFS(device Device, options Options, g geometry) *FS {
	const maxFreedRuns = 4096
	fs := &FS{
		device: device, options: options, geometry: g, generation: rand.Uint32(), open: map[uint64]*File{},
		freed: resident[run](0, maxFreedRuns), segments: resident[Segment](0, maxSegments),
	}
	fs.scratch = fs.newBlock()
	// Rescue cannot allocate, so these start with room for any step of a write.
	fs.undo.edits, fs.undo.bytes = resident[edit](0, maxStepBlocks), resident[byte](0, 32*int(g.blockSize))
	fs.behind.init(options.WriteBehindSize, g.blockSize)
	return fs
}

func (fs *FS) mount() error {
	if err := fs.loadSuper(); err != nil {
		return err
	}
	if err := fs.openJournal(); err != nil {
		return err
	}
	if len(fs.replayed) > 0 {
		if err := fs.loadSuper(); err != nil {
			return err
		}
	}
	if fs.readOnly = fs.whyReadOnly(); fs.roCompat&bigAlloc == 0 {
		fs.surveyGroups()
	} else { // Its groups count clusters, not blocks.
		fs.freeBlocks, fs.freeInodes = fs.wide(sbFreeBlocks, sbFreeBlocksHigh), sbFreeInodes.get(fs.sb())
	}
	if root := fs.inode(rootInode); root.kind() != ModeDir || root.links() == 0 {
		root.damaged("the root is not a directory")
	}
	if fs.readOnly != "" {
		return nil
	}
	for len(fs.cache.buffers) < minBuffers {
		fs.addBuffer()
	}
	fs.replay()
	fs.startJournal()
	fs.adoptOrphanFile()
	fs.clearOrphans()
	fs.grow()
	return nil
}

// loadSuper empties the cache, and reads the superblock into it.
func (fs *FS) loadSuper() error {
	fs.cache.init(fs.options.CacheSize, fs.blockSize)
	fs.super, _ = fs.fetch(superOffset/fs.blockSize, superBlock, 0)
	fs.super.accept(superBlock, 0)
	g, err := parseSuper(fs.sb())
	switch size := uint64(fs.device.Size()); {
	case err != nil:
		return err
	case g.blockSize != fs.blockSize:
		return &DamageError{"superblock", 0, "its copy in the journal has another block size"}
	case g.blocks > size/g.blockSize:
		return errors.New("its file system has " + strconv.FormatUint(g.blocks*g.blockSize, 10) +
			" bytes, but the device has only " + strconv.FormatUint(size, 10))
	}
	fs.geometry = g
	return nil
}

// Root returns the top directory.
func (fs *FS) Root() (root Ref, err error) {
	err = fs.view(func() error {
		root = fs.inode(rootInode).ref()
		return nil
	})
	return root, err
}

// Unmount leaves the file system clean. All later calls give ESHUTDOWN.
func (fs *FS) Unmount() error {
	if fs.rescuing() {
		return fs.unmount()
	}
	fs.syncing.Lock()
	defer fs.syncing.Unlock()
	return fs.view(func() error {
		defer fs.ended.Store(true)
		return fs.unmount()
	})
}

func (fs *FS) unmount() error {
	if err := fs.stopped(); err != nil || fs.readOnly != "" || fs.ended.Load() {
		return err
	}
	fs.commit() // first, in case what follows fails
	fs.settle()
	fs.clearOrphans()
	fs.writeHome()
	fs.ended.Store(true) // Rescue has nothing left to save.
	fs.resetJournal(0)
	fs.incompat &^= needsRecovery
	fs.writeSuper()
	fs.releaseFreed()
	return nil
}

// unixNow is a little behind. A guest's clock may be ahead of its host's, where
// e2fsck would complain of a superblock from the future.
func unixNow() uint64 { return uint64(max(time.Now().Unix()-5, 0)) }
