package ext4

// An orphan is a file with work left to do after a power cut: it has no name, or
// it has blocks past its size ("Orphan file"). This package keeps orphans on the
// list that starts in the superblock, which Linux reads whether or not there is
// also an orphan file.

const (
	orphanTailSize = 8
	orphanMagic    = 0x0b10ca04
)

func (fs *FS) addOrphan(in inode) {
	in.edit()
	inDeleted.set(in.raw, sbLastOrphan.get(fs.sb()))
	sbLastOrphan.set(fs.editSuper(), in.number)
}

func (fs *FS) removeOrphan(in inode) {
	next := inDeleted.get(in.raw)
	in.edit()
	inDeleted.set(in.raw, 0)
	number := sbLastOrphan.get(fs.sb())
	if number == in.number {
		sbLastOrphan.set(fs.editSuper(), next)
		return
	}
	// Mount emptied the list, so it has no loop.
	for number != 0 {
		before := fs.inode(number)
		if number = inDeleted.get(before.raw); number == in.number {
			before.edit()
			inDeleted.set(before.raw, next)
			return
		}
		before.buffer.unpin()
	}
	in.damaged("it has no name, and is not on the orphan list")
}

// hasIndirectBlocks reports whether the file has blocks that are not in a tree.
func (in inode) hasIndirectBlocks() bool {
	switch in.kind() {
	case ModeRegular, ModeDir:
		return !in.has(flagExtents) && [mapSize]byte(in.mapBytes()) != [mapSize]byte{}
	case ModeSymlink:
		return !in.has(flagExtents) && in.size() >= mapSize
	}
	return false
}

// deleteOrphan frees a file that has no name, in steps.
func (fs *FS) deleteOrphan(number uint64) {
	fs.step()
	if fs.inode(number).has(flagExtents) {
		fs.freeRange(number, 0, maxFileBlocks)
	}
	in := fs.inode(number)
	in.dropAttributes()
	fs.removeOrphan(in)
	in.setSize(0)
	// A time that is less than the count of inodes would look like a link of the list.
	inDeleted.set(in.raw, max(unixNow(), fs.groups*fs.inodesPerGroup))
	fs.freeInode(in)
}

// clearOrphans does the work of every orphan, and ends with no step under way.
// A loop in the list ends it too, as each orphan's link is cleared.
func (fs *FS) clearOrphans() {
	for sbLastOrphan.get(fs.sb()) != 0 {
		fs.step()
		in := fs.named(sbLastOrphan.get(fs.sb()))
		if in.hasIndirectBlocks() {
			in.damaged("it is an orphan without extents, which only e2fsck can delete")
		}
		if in.links() == 0 {
			fs.deleteOrphan(in.number)
			continue
		}
		if in.has(flagExtents) {
			fs.freeRange(in.number, divideUp(in.size(), fs.blockSize), maxFileBlocks)
		}
		fs.removeOrphan(fs.inode(in.number))
	}
	fs.endStep()
}

// adoptOrphanFile moves the orphans that Linux left in its file to the list.
func (fs *FS) adoptOrphanFile() {
	if fs.roCompat&orphanPresent == 0 {
		return
	}
	number := sbOrphanFile.get(fs.sb())
	for logical := range fs.inode(number).size() / fs.blockSize {
		for at := le32(0); at < le32(fs.blockSize-orphanTailSize); at += 4 {
			fs.step()
			b := fs.inode(number).orphanBlock(logical)
			for at < le32(fs.blockSize-orphanTailSize-4) && at.get(b.data) == 0 {
				at += 4
			}
			if orphan := at.get(b.data); orphan != 0 {
				fs.addOrphan(fs.named(orphan))
				fs.edit(b, uint64(at), 4)
				at.set(b.data, 0)
			}
		}
	}
	fs.roCompat &^= orphanPresent
	fs.storeFeatures(fs.editSuper())
	fs.endStep()
}

func (in inode) orphanBlock(logical uint64) *buffer {
	fs, e := in.fs, in.lookup(logical)
	if !e.hasData() {
		in.damaged("the orphan file has a hole")
	}
	b, known := fs.fetch(e.start, orphanBlock, in.seed())
	if !known {
		if le32(fs.blockSize-orphanTailSize).get(b.data) != orphanMagic {
			fs.damaged("orphan block", b.block, "wrong magic number")
		}
		fs.verify(b, orphanBlock, in.seed(), "orphan block")
	}
	return b
}
