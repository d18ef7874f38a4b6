package ext4

// Rescue saves the changes of a program that has crashed. Every other user of
// the file system must have stopped for good, at any instruction, and the device
// must work without a scheduler from now on.
//
// Rescue undoes the step that was under way and commits the rest. Only
// Unmount may follow, and it adds what faults have written. Neither takes a lock,
// allocates or panics: where they cannot go on they call halt, which must not
// return.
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

func (fs *FS) rescuing() bool { return fs.halt != nil }

func (fs *FS) haltIfRescuing() {
	if fs.rescuing() {
		fs.halt()
	}
}
