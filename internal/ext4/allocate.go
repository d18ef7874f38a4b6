package ext4

import (
	"slices"
	"sort"
	"syscall"
)

// A run is a range of blocks.
type run struct{ start, length uint64 }

func (r run) end() uint64 { return r.start + r.length }

// runs are in order, and do not overlap.
type runs []run

// search returns the index of the first run that ends after a block.
func (rs runs) search(block uint64) int {
	return sort.Search(len(rs), func(i int) bool { return rs[i].end() > block })
}

func (rs runs) overlapping(r run) runs {
	first := rs.search(r.start)
	end := first
	for end < len(rs) && rs[end].start < r.end() {
		end++
	}
	return rs[first:end]
}

// with returns the union with r, in the same memory.
func (rs runs) with(r run) runs {
	first := rs.search(max(r.start, 1) - 1)
	end := first
	for ; end < len(rs) && rs[end].start <= r.end(); end++ {
		start := min(r.start, rs[end].start)
		r = run{start, max(r.end(), rs[end].end()) - start}
	}
	return slices.Replace(rs, first, end, r)
}

func (rs runs) total() (blocks uint64) {
	for _, r := range rs {
		blocks += r.length
	}
	return blocks
}

// mayOwn reports whether a file may have these blocks.
func (fs *FS) mayOwn(r run) bool { return fs.contains(r) && len(fs.system.overlapping(r)) == 0 }

// treeReserve returns how many blocks are kept for extent trees, so that a full
// disk still takes writes to space that fallocate set aside.
func (fs *FS) treeReserve() uint64 { return min(fs.blocks/50, 4096) }

// allocate takes up to want blocks in a row for a file that has size blocks so
// far. They start at goal if that is free. The run is empty if the disk is full.
//
// Blocks are chosen at the write, not at write-back as on Linux. To keep files
// that grow side by side in long runs, the next new run starts some way on.
func (fs *FS) allocate(goal, want, size uint64) run {
	const maxGap = 4096
	held := fs.treeReserve() + fs.freedBlocks + fs.spare.granted
	if fs.freeBlocks <= held {
		return run{}
	}
	want = min(want, fs.freeBlocks-held)
	var r run
	if goal != 0 && fs.contains(run{goal, 1}) {
		r = fs.findIn(fs.groupOf(goal), goal, goal+1, want)
	}
	if r.length == 0 {
		r = fs.findNext(want)
	}
	fs.mark(r, true)
	if gapEnd := r.end() + min(size, maxGap); r.length > 0 && r.start <= fs.nextBlock && fs.nextBlock < gapEnd {
		fs.nextBlock = gapEnd
	}
	return r
}

// allocateMetadata takes up to want blocks in a row, if need be from the reserve.
func (fs *FS) allocateMetadata(want uint64) run {
	r := fs.findNext(want)
	if r.length == 0 {
		fs.abort(syscall.ENOSPC)
	}
	fs.mark(r, true)
	return r
}

// findNext finds the first free run from nextBlock on, going round the disk.
func (fs *FS) findNext(want uint64) run {
	from := fs.nextBlock
	for range fs.groups + 1 {
		if !fs.contains(run{from, 1}) {
			from = fs.firstBlock
		}
		number := fs.groupOf(from)
		end := fs.groupRun(number).end()
		if r := fs.findIn(number, from, end, want); r.length > 0 {
			fs.nextBlock = r.end()
			return r
		}
		from = end
	}
	return run{}
}

// findIn finds the first free run of a group that starts in [from, end).
func (fs *FS) findIn(number, from, end, want uint64) run {
	g, all := fs.group(number), fs.groupRun(number)
	if g.get(descFreeBlocks) == 0 {
		g.buffer.unpin()
		return run{}
	}
	m := g.bitmap(blockBitmap)
	g.buffer.unpin() // Nothing more is fetched here.
	m.buffer.unpin()
search:
	for from < end {
		bit := m.next(from-all.start, end-all.start, false)
		if bit == end-all.start {
			break
		}
		r := run{all.start + bit, m.next(bit, min(bit+want, m.size), true) - bit}
		for _, held := range [...]runs{fs.freed, fs.spare.reserved} {
			if held = held.overlapping(r); len(held) == 0 {
				continue
			}
			if held[0].start <= r.start {
				from = held[0].end()
				continue search
			}
			r.length = held[0].start - r.start
		}
		if !fs.mayOwn(r) {
			g.damaged("its bitmap has metadata as free")
		}
		return r
	}
	return run{}
}

// mark marks blocks as used, or as free.
func (fs *FS) mark(r run, used bool) {
	for r.length > 0 {
		g := fs.group(fs.groupOf(r.start))
		m, bit := g.bitmap(blockBitmap), r.start-fs.groupRun(g.number).start
		n := min(r.length, m.size-bit)
		if wrong := m.next(bit, bit+n, used); wrong != bit+n {
			fs.damaged("block", r.start+wrong-bit, "its use disagrees with its bitmap")
		}
		m.fill(bit, bit+n, used)
		freed := int(n)
		if used {
			freed = -freed
		}
		g.add(descFreeBlocks, freed)
		fs.freeBlocks += uint64(freed)
		r = run{r.start + n, r.length - n}
	}
}

// free gives blocks back. They can be taken again after the next checkpoint.
func (fs *FS) free(r run) {
	fs.freed, fs.freedBlocks = fs.freed.with(r), fs.freedBlocks+r.length
	fs.mark(r, false)
}

const leastDiscard = 64 << 10 // bytes

// releaseFreed lets freed blocks be taken again, and tells the device of the
// longer runs. It follows a checkpoint.
func (fs *FS) releaseFreed() {
	if !fs.rescuing() {
		fs.reading.Lock()
		defer fs.reading.Unlock()
	}
	for _, r := range fs.freed {
		// A step that was undone leaves runs in the list that are in use.
		if r.length*fs.blockSize >= leastDiscard && fs.isFree(r) {
			fs.device.Discard(fs.offsetOf(r.start), fs.offsetOf(r.length)) // only a hint
		}
	}
	if len(fs.freed) > 0 {
		fs.emptyWriteBehind()
	}
	fs.freed, fs.freedBlocks = fs.freed[:0], 0
}

func (fs *FS) isFree(r run) bool {
	for from := r.start; from < r.end(); {
		fs.cache.unpinAll()
		g := fs.group(fs.groupOf(from))
		all := fs.groupRun(g.number)
		end := min(r.end(), all.end())
		if g.has(blocksUninit) || g.bitmap(blockBitmap).next(from-all.start, end-all.start, true) != end-all.start {
			return false
		}
		from = end
	}
	return true
}

// allocateInode takes the lowest free inode, and returns it zeroed.
func (fs *FS) allocateInode(isDir bool) inode {
	for ; fs.inodeGroup < fs.groups; fs.inodeGroup++ {
		g := fs.group(fs.inodeGroup)
		if g.get(descFreeInodes) == 0 {
			g.buffer.unpin()
			continue
		}
		m := g.bitmap(inodeBitmap)
		index := m.next(0, m.size, false)
		if g.number*fs.inodesPerGroup+index+1 < fs.firstInode {
			g.damaged("its bitmap has a reserved inode as free")
		}
		return fs.takeInode(m, index, isDir)
	}
	fs.abort(syscall.ENOSPC)
	return inode{}
}

func (fs *FS) takeInode(m bitmap, index uint64, isDir bool) inode {
	g := m.group
	m.fill(index, index+1, true)
	g.add(descFreeInodes, -1)
	fs.freeInodes--
	if isDir {
		g.add(descDirs, 1)
	}
	number := g.number*fs.inodesPerGroup + index + 1
	unwritten := fs.lazyGroups() && index >= fs.inodesPerGroup-g.get(descUnusedInodes)
	if unwritten {
		if m.next(index+1, m.size, true) != m.size {
			g.damaged("it has inodes in use among those that were never written")
		}
		g.put(descUnusedInodes, fs.inodesPerGroup-index-1)
		if index*fs.inodeSize%fs.blockSize == 0 {
			fs.fresh(g.get(descInodeTable)+index*fs.inodeSize/fs.blockSize, inodeBlock, number)
		}
	}
	in := fs.inodeSlot(number)
	if !unwritten && inLinks.get(in.raw) != 0 {
		in.damaged("it is in use, but marked as free")
	}
	in.edit()
	clear(in.raw)
	in.buffer.checked |= in.bit()
	return in
}

func (fs *FS) freeInode(in inode) {
	g, index := fs.group((in.number-1)/fs.inodesPerGroup), (in.number-1)%fs.inodesPerGroup
	m := g.bitmap(inodeBitmap)
	if m.next(index, index+1, true) != index {
		in.damaged("it is in use, but marked as free")
	}
	m.fill(index, index+1, false)
	g.add(descFreeInodes, 1)
	if in.kind() == ModeDir {
		g.add(descDirs, -1)
	}
	fs.freeInodes++
	fs.inodeGroup = min(fs.inodeGroup, g.number)
}
