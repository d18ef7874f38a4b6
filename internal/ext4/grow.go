package ext4

import "slices"

// grow adds the device's unused blocks to the file system, in steps.
// A new group has its bitmaps and inodes at its start, and is not written until it
// is used. Before the first new group the file system changes to meta_bg,
// which needs no space set aside for descriptors and so has no limit.
func (fs *FS) grow() {
	const groupsPerStep = 64
	target, old := fs.grownSize(), fs.blocks
	if target <= fs.blocks || !fs.lazyGroups() {
		return
	}
	fs.growing = true
	fs.step()
	if fs.groupOf(target-1) >= fs.groups && fs.incompat&metaGroups == 0 {
		fs.useMetaGroups()
	}
	fs.extendLastGroup(target)
	fs.step()
	for fs.blocks < target {
		fs.addGroup(min(fs.blocks+fs.blocksPerGroup, target))
		if fs.blocks == target || fs.groups%groupsPerStep == 0 {
			fs.group(fs.groups - 1).bitmap(blockBitmap) // e2fsck wants the last group's written.
			fs.step()
		}
	}
	fs.editSuper()
	reserved := float64(fs.wide(sbReservedBlocks, sbReservedBlocksHigh)) * float64(target) / float64(old)
	fs.setWide(sbReservedBlocks, sbReservedBlocksHigh, uint64(reserved))
	fs.endStep()
	fs.checkpoint()
	fs.growing = false
	fs.surveyGroups()
	fs.writeBackups()
}

// grownSize returns how many blocks the file system can have on its device.
func (fs *FS) grownSize() uint64 {
	const most32, leastData = 1<<32 - 1, 64
	blocks := min(uint64(fs.device.Size())/fs.blockSize, fs.firstBlock+most32/fs.inodesPerGroup*fs.blocksPerGroup)
	if fs.incompat&is64Bit == 0 {
		blocks = min(blocks, most32)
	}
	// A last group that could hold little but its own metadata is left out.
	last := fs.groupOf(blocks - 1)
	start := fs.firstBlock + last*fs.blocksPerGroup
	if last >= fs.groups && blocks-start < fs.headerBlocks(last)+4+fs.tableBlocks()+leastData {
		return start
	}
	return blocks
}

func (fs *FS) resize(blocks uint64) {
	fs.blocks, fs.groups = blocks, fs.groupOf(blocks-1)+1
	sb := fs.editSuper()
	fs.setWide(sbBlocks, sbBlocksHigh, blocks)
	sbInodes.set(sb, fs.groups*fs.inodesPerGroup)
	sbOverhead.set(sb, 0) // Linux works it out again.
}

func (fs *FS) extendLastGroup(target uint64) {
	g := fs.group(fs.groups - 1)
	m := g.bitmap(blockBitmap)
	added := min(fs.blocksPerGroup-m.size, target-fs.blocks)
	fs.resize(fs.blocks + added)
	m.fill(m.size, m.size+added, false)
	g.add(descFreeBlocks, int(added))
	fs.freeBlocks += added
}

// addGroup adds a group, with which the file system has this many blocks.
func (fs *FS) addGroup(blocks uint64) {
	number := fs.groups
	var b *buffer
	if number%fs.descsPerBlock != 0 {
		b = fs.group(number - 1).buffer
	}
	if fs.resize(blocks); b == nil {
		b = fs.fresh(fs.descriptorBlock(number/fs.descsPerBlock), descriptorBlock, number)
	}
	g, all := fs.groupIn(b, number), fs.groupRun(number)
	bitmaps := all.start + fs.headerBlocks(number)
	own := run{all.start, bitmaps + 2 + fs.tableBlocks() - all.start}
	if own.length >= all.length {
		fs.damaged("superblock", 0, "a group has no room for its inodes")
	}
	fs.system = append(fs.system, own)
	g.edit()
	clear(g.raw)
	g.put(descBlockBitmap, bitmaps)
	g.put(descInodeBitmap, bitmaps+1)
	g.put(descInodeTable, bitmaps+2)
	g.put(descFreeBlocks, all.length-own.length)
	g.put(descFreeInodes, fs.inodesPerGroup)
	g.put(descUnusedInodes, fs.inodesPerGroup)
	descFlags.set(g.raw, inodesUninit|blocksUninit)
	fs.freeBlocks += all.length - own.length
	fs.freeInodes += fs.inodesPerGroup
}

// useMetaGroups frees the blocks that mkfs.ext4 reserved for more descriptors.
func (fs *FS) useMetaGroups() {
	reserved := sbReservedDescBlocks.get(fs.sb())
	for number := range fs.groups {
		if fs.superBlocks(number) > 0 && reserved > 0 {
			fs.free(run{fs.groupRun(number).start + fs.headerBlocks(number) - reserved, reserved})
		}
	}
	if fs.compat&resizeInode != 0 {
		const doubleIndirect le32 = 13 * 4
		in := fs.inode(reserveInode)
		list := run{doubleIndirect.get(in.mapBytes()), 1}
		if !fs.mayOwn(list) {
			in.damaged("a block is outside the data blocks")
		}
		fs.free(list)
		in.edit()
		clear(in.raw)
	}
	sb := fs.editSuper()
	sbFirstMetaGroup.set(sb, fs.tableDescBlocks())
	sbReservedDescBlocks.set(sb, 0)
	fs.compat &^= resizeInode
	fs.incompat |= metaGroups
	fs.storeFeatures(sb)
}

// writeBackups writes the copies of the superblock and the descriptors, from which
// e2fsck can rebuild a disk.
func (fs *FS) writeBackups() {
	backup := slices.Clone(fs.sb())
	sbIncompat.set(backup, sbIncompat.get(backup)&^uint64(needsRecovery))
	copyDescriptors := func(index, to uint64) {
		fs.cache.unpinAll()
		fs.writeData(to, 0, fs.group(index*fs.descsPerBlock).buffer.data, true)
	}
	for number := uint64(1); number < fs.groups; number++ {
		start, supers, index := fs.groupRun(number).start, fs.superBlocks(number), number/fs.descsPerBlock
		if supers > 0 {
			sbGroup.set(backup, min(number, 1<<16-1))
			fs.sumSuper(backup)
			fs.writeData(start, 0, backup, true)
		}
		if index < fs.tableDescBlocks() {
			for i := range supers * fs.tableDescBlocks() {
				copyDescriptors(i, start+1+i)
			}
		} else if number%fs.descsPerBlock != 0 && fs.headerBlocks(number) > supers {
			copyDescriptors(index, start+supers)
		}
	}
	fs.emptyWriteBehind()
}
