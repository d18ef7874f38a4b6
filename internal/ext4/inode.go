package ext4

import (
	"syscall"
	"time"
)

// An inode ("Index Nodes").
const (
	inMode         le16 = 0x00
	inUID          le16 = 0x02
	inSize         le32 = 0x04
	inDeleted      le32 = 0x14 // a time; or, on the orphan list, the next inode
	inGID          le16 = 0x18
	inLinks        le16 = 0x1a
	inSectors      le32 = 0x1c
	inFlags        le32 = 0x20
	inMap               = 0x28 // the root of the extent tree, or a short link's target
	inGeneration   le32 = 0x64
	inAttrs        le32 = 0x68
	inSizeHigh     le32 = 0x6c
	inSectorsHigh  le16 = 0x74
	inAttrsHigh    le16 = 0x76
	inUIDHigh      le16 = 0x78
	inGIDHigh      le16 = 0x7a
	inChecksum     le16 = 0x7c
	inExtraSize    le16 = 0x80
	inChecksumHigh le16 = 0x82

	baseInodeSize = 128
	extraSize     = 32
	mapSize       = 60

	flagImmutable  = 0x10
	flagAppendOnly = 0x20
	flagIndexed    = 0x1000
	flagHuge       = 0x40000 // inSectors counts blocks
	flagExtents    = 0x80000

	rootInode      = 2
	reserveInode   = 7 // owns the blocks that are reserved for descriptors
	journalInode   = 8
	firstFreeInode = 11

	maxLinks = 65000
	// maxFileBlocks is one more than the highest logical block of a file.
	maxFileBlocks = 1<<32 - 1
)

// A timeField has seconds, and in a large inode also two more bits of those and
// the nanoseconds.
type timeField struct{ seconds, extra le32 }

var (
	inAtime  = timeField{0x08, 0x8c}
	inCtime  = timeField{0x0c, 0x84}
	inMtime  = timeField{0x10, 0x88}
	inCrtime = timeField{0x90, 0x94}
)

// A block of extended attributes ("Extended Attributes").
const (
	attrMagicValue = 0xea020000

	attrMagic    le32 = 0x00
	attrUsers    le32 = 0x04
	attrChecksum le32 = 0x10
)

// An inode is a view of a file's slot in a cached block, valid for one step.
type inode struct {
	fs     *FS
	number uint64
	buffer *buffer
	raw    []byte
}

func (fs *FS) inodeSlot(number uint64) inode {
	if number == 0 || number > fs.groups*fs.inodesPerGroup {
		fs.damaged("inode", number, "there is no such inode")
	}
	g, offset := fs.group((number-1)/fs.inodesPerGroup), (number-1)%fs.inodesPerGroup*fs.inodeSize
	first := number - offset%fs.blockSize/fs.inodeSize
	b, _ := fs.fetch(g.get(descInodeTable)+offset/fs.blockSize, inodeBlock, first)
	b.accept(inodeBlock, first) // Each inode is checked by itself.
	g.buffer.unpin()
	return inode{fs, number, b, b.data[offset%fs.blockSize:][:fs.inodeSize]}
}

func (fs *FS) inode(number uint64) inode {
	in := fs.inodeSlot(number)
	if in.buffer.checked&in.bit() == 0 {
		in.check()
		in.buffer.checked |= in.bit()
	}
	return in
}

// named returns the inode that a directory entry or the orphan list refers to.
func (fs *FS) named(number uint64) inode {
	if number < fs.firstInode && number != rootInode {
		fs.damaged("inode", number, "it is reserved, but has a name")
	}
	return fs.inode(number)
}

// resolve returns the inode of a file, unless that has been deleted.
func (fs *FS) resolve(ref Ref) (inode, error) {
	in := fs.inode(uint64(ref.Number))
	if in.ref() != ref || in.links() == 0 && fs.open[in.number] == nil {
		return in, syscall.ENOENT
	}
	return in, nil
}

func (in inode) bit() uint32            { return 1 << (in.number - in.buffer.owner) }
func (in inode) ref() Ref               { return Ref{uint32(in.number), uint32(inGeneration.get(in.raw))} }
func (in inode) kind() uint64           { return inMode.get(in.raw) & ModeKind }
func (in inode) links() uint64          { return inLinks.get(in.raw) }
func (in inode) has(flags uint64) bool  { return inFlags.get(in.raw)&flags != 0 }
func (in inode) damaged(problem string) { in.fs.damaged("inode", in.number, problem) }
func (in inode) mapBytes() []byte       { return in.raw[inMap : inMap+mapSize] }

// seed starts the checksums of the inode and of its blocks.
func (in inode) seed() uint64 {
	return uint64(in.fs.seed.addNumber(in.number, 4).addNumber(inGeneration.get(in.raw), 4))
}

// reaches reports whether the inode is large enough to have bytes up to end.
func (in inode) reaches(end int) bool {
	return end <= baseInodeSize || len(in.raw) > baseInodeSize && end <= baseInodeSize+int(inExtraSize.get(in.raw))
}

func (in inode) checksum() uint64 {
	sum, rest := checksum(in.seed()).addAround(in.raw[:baseInodeSize], int(inChecksum), 2), in.raw[baseInodeSize:]
	if in.reaches(int(inChecksumHigh) + 2) {
		return uint64(sum.addAround(rest, int(inChecksumHigh)-baseInodeSize, 2))
	}
	return uint64(sum.add(rest)) & 0xffff
}

func (fs *FS) sumInodes(b *buffer) {
	for i := range fs.blockSize / fs.inodeSize {
		if b.edited>>i&1 == 0 {
			continue
		}
		in := inode{fs, b.owner + i, b, b.data[i*fs.inodeSize:][:fs.inodeSize]}
		sum := in.checksum()
		if inChecksum.set(in.raw, sum); in.reaches(int(inChecksumHigh) + 2) {
			inChecksumHigh.set(in.raw, sum>>16)
		}
	}
}

func (in inode) check() {
	stored := inChecksum.get(in.raw)
	if in.reaches(int(inChecksumHigh) + 2) {
		stored |= inChecksumHigh.get(in.raw) << 16
	}
	switch {
	case in.fs.hasChecksums() && stored != in.checksum():
		in.damaged("wrong checksum")
	case entryTypes[in.kind()>>12] == 0:
		in.damaged("it is no kind of file")
	case in.reaches(len(in.raw) + 1), in.size() > in.fs.maxFileSize()+in.fs.blockSize,
		in.kind() == ModeDir && (in.size()%in.fs.blockSize != 0 || in.size()/in.fs.blockSize > in.fs.blocks),
		in.kind() == ModeSymlink && in.size() >= in.fs.blockSize:
		in.damaged("impossible size")
	}
	if in.has(flagExtents) {
		if problem := in.fs.checkNode(in.mapBytes()); problem != "" {
			in.damaged(problem)
		}
	}
}

func (in inode) edit() {
	in.fs.edit(in.buffer, (in.number-in.buffer.owner)*in.fs.inodeSize, in.fs.inodeSize)
	in.buffer.edited |= in.bit()
}

func (fs *FS) maxFileSize() uint64 {
	if fs.roCompat&hugeFile == 0 {
		return 1<<41 - 1<<33 // Its sectors, and those of its tree, are counted in 32 bits.
	}
	return maxFileBlocks * fs.blockSize
}

func (in inode) size() uint64 {
	if in.kind() != ModeRegular && in.fs.incompat&largeDir == 0 {
		return inSize.get(in.raw)
	}
	return inSize.get(in.raw) | inSizeHigh.get(in.raw)<<32
}

func (in inode) setSize(size uint64) {
	in.edit()
	inSize.set(in.raw, size)
	inSizeHigh.set(in.raw, size>>32)
	if fs := in.fs; size >= 1<<31 && fs.roCompat&largeFile == 0 {
		sb := fs.editSuper()
		sbROCompat.set(sb, sbROCompat.get(sb)|uint64(largeFile))
	}
	in.layoutChanged(0, 0)
}

func (in inode) sectors() uint64 {
	if in.fs.roCompat&hugeFile == 0 {
		return inSectors.get(in.raw)
	}
	n := inSectors.get(in.raw) | inSectorsHigh.get(in.raw)<<32
	if in.has(flagHuge) {
		n *= in.fs.blockSize / 512
	}
	return n
}

// addBlocks changes the count of the blocks that the file has.
func (in inode) addBlocks(delta int) {
	n := in.sectors() + uint64(delta)*(in.fs.blockSize/512)
	if int64(n) < 0 {
		in.damaged("it has more blocks than it counts")
	}
	in.edit()
	inSectors.set(in.raw, n)
	inSectorsHigh.set(in.raw, n>>32)
	inFlags.set(in.raw, inFlags.get(in.raw)&^flagHuge)
}

func (in inode) setLinks(n uint64) {
	in.edit()
	inLinks.set(in.raw, n)
}

func (in inode) time(f timeField) time.Time {
	seconds, extra := int64(int32(f.seconds.get(in.raw))), int64(0)
	if in.reaches(int(f.extra) + 4) {
		extra = int64(f.extra.get(in.raw))
	}
	return time.Unix(seconds+extra&3<<32, extra>>2)
}

// setTime stores the nearest time that the inode can hold.
func (in inode) setTime(f timeField, t time.Time) {
	const earliest = -1 << 31
	if !in.reaches(int(f.seconds) + 4) {
		return
	}
	wide, latest := in.reaches(int(f.extra)+4), int64(earliest+1<<32-1)
	if wide {
		latest = earliest + 1<<34 - 1
	}
	seconds, nanoseconds := min(max(t.Unix(), earliest), latest), int64(t.Nanosecond())
	if seconds == earliest || seconds == latest {
		nanoseconds = 0
	}
	in.edit()
	if f.seconds.set(in.raw, uint64(seconds)); wide {
		f.extra.set(in.raw, uint64((seconds-earliest)>>32|nanoseconds<<2))
	}
}

func (in inode) touchStatus() { in.setTime(inCtime, time.Now()) }

func (in inode) touchContents() {
	now := time.Now()
	in.setTime(inCtime, now)
	in.setTime(inMtime, now)
}

func (in inode) id(low, high le16) uint32 { return uint32(low.get(in.raw) | high.get(in.raw)<<16) }

func (in inode) setID(low, high le16, id uint32) {
	low.set(in.raw, uint64(id))
	high.set(in.raw, uint64(id>>16))
}

// A device's number is in the first word of the map if it is small, and else in
// the second.
func (in inode) device() (major, minor uint32) {
	if small := uint32(le32(0).get(in.mapBytes())); small != 0 {
		return small >> 8 & 0xff, small & 0xff
	}
	large := uint32(le32(4).get(in.mapBytes()))
	return large >> 8 & 0xfff, large&0xff | large>>20<<8
}

func (in inode) setDevice(major, minor uint32) {
	if major <= 0xff && minor <= 0xff {
		le32(0).set(in.mapBytes(), uint64(major<<8|minor))
	} else {
		le32(4).set(in.mapBytes(), uint64(minor&0xff|major&0xfff<<8|minor>>8<<20))
	}
}

func (in inode) stat() Stat {
	st := Stat{
		Ref: in.ref(), Mode: uint32(inMode.get(in.raw)), Links: uint32(in.links()),
		UID: in.id(inUID, inUIDHigh), GID: in.id(inGID, inGIDHigh),
		Size: int64(in.size()), Sectors: int64(in.sectors()),
		Atime: in.time(inAtime), Mtime: in.time(inMtime), Ctime: in.time(inCtime),
	}
	if in.kind() == ModeCharDevice || in.kind() == ModeBlockDevice {
		st.Major, st.Minor = in.device()
	}
	return st
}

// Stat describes a file.
func (fs *FS) Stat(ref Ref) (st Stat, err error) {
	err = fs.view(func() error {
		in, err := fs.resolve(ref)
		if err == nil {
			st = in.stat()
		}
		return err
	})
	return st, err
}

// A Change sets those attributes of a file that are not nil.
type Change struct {
	Mode, UID, GID *uint32
	Atime, Mtime   *time.Time
	// Chown drops the file's privileges, as a change of owner does.
	Chown bool
}

// Change changes a file's attributes.
func (fs *FS) Change(ref Ref, c Change) error {
	return fs.update(func() error {
		in, err := fs.resolve(ref)
		if err != nil {
			return err
		}
		if in.has(flagImmutable | flagAppendOnly) {
			return syscall.EPERM
		}
		in.touchStatus()
		mode := inMode.get(in.raw)
		if c.Chown && in.kind() != ModeDir {
			if mode &^= modeSetUID; mode&modeGroupExecute != 0 {
				mode &^= modeSetGID
			}
		}
		if c.Mode != nil {
			mode = in.kind() | uint64(*c.Mode)&modePermissions
		}
		inMode.set(in.raw, mode)
		if c.UID != nil {
			in.setID(inUID, inUIDHigh, *c.UID)
		}
		if c.GID != nil {
			in.setID(inGID, inGIDHigh, *c.GID)
		}
		if c.Atime != nil {
			in.setTime(inAtime, *c.Atime)
		}
		if c.Mtime != nil {
			in.setTime(inMtime, *c.Mtime)
		}
		return nil
	})
}

// start fills in a zeroed inode.
func (in inode) start(mode uint64) {
	in.fs.generation++
	inGeneration.set(in.raw, uint64(in.fs.generation))
	inMode.set(in.raw, mode)
	if len(in.raw) > baseInodeSize {
		inExtraSize.set(in.raw, extraSize)
	}
	now := time.Now()
	for _, f := range [...]timeField{inAtime, inCtime, inMtime, inCrtime} {
		in.setTime(f, now)
	}
	if in.kind() == ModeRegular || in.kind() == ModeDir {
		in.startTree()
	}
}

func (in inode) attributeBlock() uint64 {
	if in.fs.incompat&is64Bit == 0 {
		return inAttrs.get(in.raw)
	}
	return inAttrs.get(in.raw) | inAttrsHigh.get(in.raw)<<32
}

// dropAttributes gives up the file's share in a block of extended attributes.
func (in inode) dropAttributes() {
	fs, block := in.fs, in.attributeBlock()
	if block == 0 {
		return
	}
	if !fs.mayOwn(run{block, 1}) {
		in.damaged("its attributes are outside the data blocks")
	}
	b, known := fs.fetch(block, attributeBlock, 0)
	if !known {
		if attrMagic.get(b.data) != attrMagicValue || attrUsers.get(b.data) == 0 {
			fs.damaged("attribute block", block, "wrong header")
		}
		fs.verify(b, attributeBlock, 0, "attribute block")
	}
	if users := attrUsers.get(b.data); users > 1 {
		fs.edit(b, uint64(attrUsers), 4)
		attrUsers.set(b.data, users-1)
	} else {
		fs.free(run{block, 1})
	}
	in.addBlocks(-1)
	inAttrs.set(in.raw, 0)
	inAttrsHigh.set(in.raw, 0)
}
