package ext4

import (
	"cmp"
	"math/bits"
	"slices"
)

// A splitField is a field of a group descriptor. Only a descriptor of 64 bytes
// has its high half.
type splitField struct{ low, high, bytes int }

// A group descriptor ("Block Group Descriptors").
var (
	descBlockBitmap    = splitField{0x00, 0x20, 4}
	descInodeBitmap    = splitField{0x04, 0x24, 4}
	descInodeTable     = splitField{0x08, 0x28, 4}
	descFreeBlocks     = splitField{0x0c, 0x2c, 2}
	descFreeInodes     = splitField{0x0e, 0x2e, 2}
	descDirs           = splitField{0x10, 0x30, 2}
	descBlockBitmapSum = splitField{0x18, 0x38, 2}
	descInodeBitmapSum = splitField{0x1a, 0x3a, 2}
	descUnusedInodes   = splitField{0x1c, 0x32, 2} // at the end of the table, never written
)

const (
	descFlags    le16 = 0x12
	descChecksum le16 = 0x1e

	inodesUninit = 1
	blocksUninit = 2

	smallDescSize = 32
	largeDescSize = 64
)

// A group is a block group's descriptor.
type group struct {
	fs     *FS
	number uint64
	buffer *buffer
	raw    []byte
}

func (g group) get(f splitField) (v uint64) {
	for i := range f.bytes {
		if v |= uint64(g.raw[f.low+i]) << (8 * i); len(g.raw) >= largeDescSize {
			v |= uint64(g.raw[f.high+i]) << (8 * (f.bytes + i))
		}
	}
	return v
}

func (g group) put(f splitField, v uint64) {
	for i := range f.bytes {
		if g.raw[f.low+i] = byte(v >> (8 * i)); len(g.raw) >= largeDescSize {
			g.raw[f.high+i] = byte(v >> (8 * (f.bytes + i)))
		}
	}
}

func (g group) edit() {
	g.fs.edit(g.buffer, g.number%g.fs.descsPerBlock*g.fs.descSize, g.fs.descSize)
	g.buffer.edited |= 1 << (g.number % 32)
}

func (g group) add(f splitField, delta int) {
	g.edit()
	g.put(f, g.get(f)+uint64(delta))
}

func (g group) has(flag uint64) bool { return g.fs.lazyGroups() && descFlags.get(g.raw)&flag != 0 }

func (g group) damaged(problem string) { g.fs.damaged("group", g.number, problem) }

func (g group) checksum() uint64 {
	fs := g.fs
	if fs.hasChecksums() {
		return uint64(fs.seed.addNumber(g.number, 4).addAround(g.raw, int(descChecksum), 2)) & 0xffff
	}
	var number [4]byte
	le32(0).set(number[:], g.number)
	sum := crc16(crc16(0xffff, fs.sb()[sbUUID:][:uuidSize]), number[:])
	return uint64(crc16(crc16(sum, g.raw[:descChecksum]), g.raw[descChecksum+2:]))
}

func (fs *FS) groupIn(b *buffer, number uint64) group {
	return group{fs, number, b, b.data[number%fs.descsPerBlock*fs.descSize:][:fs.descSize]}
}

func (fs *FS) group(number uint64) group {
	first := number - number%fs.descsPerBlock
	b, known := fs.fetch(fs.descriptorBlock(number/fs.descsPerBlock), descriptorBlock, first)
	if !known {
		for n := first; n < min(first+fs.descsPerBlock, fs.groups); n++ {
			fs.groupIn(b, n).check()
		}
		b.accept(descriptorBlock, first)
	}
	return fs.groupIn(b, number)
}

func (g group) check() {
	fs := g.fs
	switch {
	case fs.lazyGroups() && descChecksum.get(g.raw) != g.checksum():
		g.damaged("its descriptor has a wrong checksum")
	case !fs.contains(run{g.get(descBlockBitmap), 1}) || !fs.contains(run{g.get(descInodeBitmap), 1}) || !fs.contains(run{g.get(descInodeTable), fs.tableBlocks()}):
		g.damaged("its bitmaps or inodes are outside the file system")
	}
}

func (fs *FS) sumDescriptors(b *buffer) {
	for n := b.owner; n < min(b.owner+fs.descsPerBlock, fs.groups) && fs.lazyGroups(); n++ {
		if g := fs.groupIn(b, n); b.edited>>(n%32)&1 != 0 {
			descChecksum.set(g.raw, g.checksum())
		}
	}
}

func (g *geometry) contains(r run) bool {
	return r.start >= g.firstBlock && r.start < g.blocks && r.length <= g.blocks-r.start
}

func (g *geometry) tableBlocks() uint64 { return divideUp(g.inodesPerGroup*g.inodeSize, g.blockSize) }

func (g *geometry) groupOf(block uint64) uint64 { return (block - g.firstBlock) / g.blocksPerGroup }

func (g *geometry) groupRun(number uint64) run {
	start := g.firstBlock + number*g.blocksPerGroup
	return run{start, min(g.blocksPerGroup, g.blocks-start)}
}

// superBlocks returns 1 if a group starts with a copy of the superblock, or 0.
func (fs *FS) superBlocks(number uint64) uint64 {
	isPowerOf := func(base uint64) bool {
		power := uint64(1)
		for power < number {
			power *= base
		}
		return power == number
	}
	has := fs.roCompat&sparseSuper == 0 || isPowerOf(3) || isPowerOf(5) || isPowerOf(7)
	if fs.compat&sparseSuper2 != 0 {
		has = number == sbBackupGroups.get(fs.sb()) || number == (sbBackupGroups+4).get(fs.sb())
	}
	if has || number == 0 {
		return 1
	}
	return 0
}

// tableDescBlocks returns how many descriptor blocks follow the superblock. With
// meta_bg, each later one is in the first of the groups that it describes.
func (fs *FS) tableDescBlocks() uint64 {
	if fs.incompat&metaGroups != 0 {
		return sbFirstMetaGroup.get(fs.sb())
	}
	return divideUp(fs.groups, fs.descsPerBlock)
}

func (fs *FS) descriptorBlock(index uint64) uint64 {
	if index == 0 || index < fs.tableDescBlocks() {
		return fs.super.block + 1 + index
	}
	number := index * fs.descsPerBlock
	return fs.groupRun(number).start + fs.superBlocks(number)
}

// headerBlocks returns how many blocks at a group's start hold, or are reserved
// for, copies of the superblock and the descriptors.
func (fs *FS) headerBlocks(number uint64) uint64 {
	supers := fs.superBlocks(number)
	if number/fs.descsPerBlock < fs.tableDescBlocks() {
		return supers * (1 + fs.tableDescBlocks() + sbReservedDescBlocks.get(fs.sb()))
	}
	if i := number % fs.descsPerBlock; i <= 1 || i == fs.descsPerBlock-1 {
		return supers + 1
	}
	return supers
}

// surveyGroups counts what is free, and lists the blocks that belong to no file.
func (fs *FS) surveyGroups() {
	var all runs
	add := func(r run) {
		// With flex_bg, a group's three parts each continue the last group's.
		for i := max(len(all)-4, 0); i < len(all); i++ {
			if all[i].end() == r.start {
				all[i].length += r.length
				return
			}
		}
		if r.length > 0 {
			all = append(all, r)
		}
	}
	fs.freeBlocks, fs.freeInodes = 0, 0
	for number := range fs.groups {
		g := fs.group(number)
		if g.get(descFreeBlocks) > fs.groupRun(number).length || max(g.get(descFreeInodes), g.get(descUnusedInodes)) > fs.inodesPerGroup {
			g.damaged("it has more free than it has in all")
		}
		fs.freeBlocks += g.get(descFreeBlocks)
		fs.freeInodes += g.get(descFreeInodes)
		add(run{fs.groupRun(number).start, fs.headerBlocks(number)})
		add(run{g.get(descBlockBitmap), 1})
		add(run{g.get(descInodeBitmap), 1})
		add(run{g.get(descInodeTable), fs.tableBlocks()})
		g.buffer.unpin()
	}
	for _, e := range fs.journal.extents {
		add(e.run)
	}
	slices.SortFunc(all, func(a, b run) int { return cmp.Compare(a.start, b.start) })
	for i := 1; i < len(all); i++ {
		if all[i].start < all[i-1].end() {
			fs.damaged("block", all[i].start, "it has two uses")
		}
	}
	fs.system = all
}

// A bitmap says which blocks or inodes of a group are in use.
type bitmap struct {
	group  group
	buffer *buffer
	size   uint64 // the bits that stand for something
}

// bitmap returns a group's bitmap of a kind, and makes it if it was never written.
func (g group) bitmap(k kind) bitmap {
	fs := g.fs
	place, free, uninit, size := descInodeBitmap, descFreeInodes, uint64(inodesUninit), fs.inodesPerGroup
	if k == blockBitmap {
		place, free, uninit, size = descBlockBitmap, descFreeBlocks, blocksUninit, fs.groupRun(g.number).length
	}
	m := bitmap{group: g, size: size}
	if g.has(uninit) {
		m.buffer = fs.fresh(g.get(place), k, g.number)
		m.fill(size, 8*fs.blockSize, true)
		if all := fs.groupRun(g.number); k == blockBitmap {
			for _, r := range fs.system.overlapping(all) {
				m.fill(max(r.start, all.start)-all.start, min(r.end(), all.end())-all.start, true)
			}
		}
		g.edit()
		descFlags.set(g.raw, descFlags.get(g.raw)&^uninit)
	} else {
		var known bool
		if m.buffer, known = fs.fetch(g.get(place), k, g.number); known {
			return m
		}
		if field, sum := g.bitmapChecksum(k, m.buffer.data); fs.hasChecksums() && g.get(field) != sum {
			g.damaged("a bitmap has a wrong checksum")
		}
	}
	if m.countFree() != g.get(free) {
		g.damaged("a bitmap disagrees with the free count")
	}
	m.buffer.accept(k, g.number)
	return m
}

func (g group) bitmapChecksum(k kind, data []byte) (splitField, uint64) {
	field, size := descInodeBitmapSum, g.fs.inodesPerGroup
	if k == blockBitmap {
		field, size = descBlockBitmapSum, g.fs.blocksPerGroup
	}
	sum := uint64(g.fs.seed.add(data[:size/8]))
	if len(g.raw) < largeDescSize {
		sum &= 0xffff
	}
	return field, sum
}

func (m bitmap) word(bit uint64) uint64 {
	data := m.buffer.data[bit/64*8:]
	return le32(0).get(data) | le32(4).get(data)<<32
}

func (m bitmap) countFree() uint64 {
	free := m.size
	for bit := uint64(0); bit < m.size; bit += 64 {
		free -= uint64(bits.OnesCount64(m.word(bit) << (64 - min(m.size-bit, 64))))
	}
	return free
}

// next returns the first bit in [from, end) that has a value, or end.
func (m bitmap) next(from, end uint64, value bool) uint64 {
	for bit := from; bit < end; bit += 64 - bit%64 {
		word := m.word(bit)
		if !value {
			word = ^word
		}
		if word >>= bit % 64; word != 0 {
			return min(bit+uint64(bits.TrailingZeros64(word)), end)
		}
	}
	return end
}

func (m bitmap) fill(from, end uint64, value bool) {
	if from >= end {
		return
	}
	m.group.edit() // for the bitmap's checksum
	m.group.fs.edit(m.buffer, from/8, divideUp(end, 8)-from/8)
	for bit, n := from, uint64(0); bit < end; bit += n {
		n = min(8-bit%8, end-bit)
		if mask := byte((1<<n - 1) << (bit % 8)); value {
			m.buffer.data[bit/8] |= mask
		} else {
			m.buffer.data[bit/8] &^= mask
		}
	}
}
