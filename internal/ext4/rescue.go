package ext4

import "syscall"

// Rescue saves the changes of a program that has crashed. Every other user of
// the file system must have stopped for good, at any instruction, and the device
// must work without a scheduler from now on.
//
// Rescue undoes the step that was under way and commits the rest. Only
// File.WriteAt and Unmount may follow, and the latter adds what faults have written.
// None of them takes a lock, allocates, defers or panics: where they cannot go on
// they call halt, which must not return.
//
// It trusts only what changes by a single store, in an order that is safe at each
// point: the undo log, each buffer's flags, the write-behind slots and the
// journal's head. The lists and indexes it builds again.
func (fs *FS) Rescue(halt func()) {
	fs.halt = halt
	if fs.ended.Load() || fs.readOnly != "" || fs.stopped() != nil {
		return
	}
	fs.undoStep()
	fs.segments, fs.freed, fs.behind.clean = fs.segments[:0], fs.freed[:0], 0
	fs.emptyWriteBehind()

	c := &fs.cache
	c.dirty, c.logged, c.limit = c.dirty[:0], c.logged[:0], len(c.buffers)
	clear(c.chains)
	c.unpinAll()
	for _, b := range c.buffers {
		if !b.dirty && !b.logged && b != fs.super {
			b.block, b.bufferState = noBlock, bufferState{}
			continue
		}
		if b.epoch == c.epoch { // Shrink was moving it, and it is listed twice.
			continue
		}
		b.epoch, b.pins = c.epoch, 0
		c.link(b)
		if b.dirty {
			c.dirty = append(c.dirty, b)
		}
		if b.logged {
			c.logged = append(c.logged, b)
		}
	}
	if j := &fs.journal; j.sealed.Load() != j.head.sequence()-1 {
		fs.seal(j.head)
	}
	fs.checkpoint()
}

// resident returns a slice whose memory has been written. In a guest, the first
// write to a page needs a free frame, which a fault or a crash may not find.
func resident[T any](length, capacity int) []T {
	s := make([]T, capacity)
	clear(s)
	return s[:length]
}

func (fs *FS) newBlock() []byte { return resident[byte](int(fs.blockSize), int(fs.blockSize)) }

func (fs *FS) updateInRescue(operation func() error) error {
	if fs.ended.Load() || fs.readOnly != "" || fs.stopped() != nil {
		return syscall.EROFS
	}
	fs.step()
	err := operation()
	if err != nil {
		fs.undoStep()
	}
	fs.endStep()
	return err
}

func (fs *FS) rescuing() bool { return fs.halt != nil }

func (fs *FS) haltIfRescuing() {
	if fs.rescuing() {
		fs.halt()
	}
}
