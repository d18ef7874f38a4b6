package ext4

import (
	"cmp"
	"math/bits"
	"slices"
	"sort"
	"sync/atomic"
	"time"
)

// The journal's blocks ("Journal (jbd2)").
const (
	journalMagic = 0xc03b3998

	headerMagic    be32 = 0x0
	headerType     be32 = 0x4
	headerSequence be32 = 0x8
	headerSize          = 0xc

	typeDescriptor = 1
	typeCommit     = 2
	typeSuper      = 4
	typeRevoke     = 5

	jsBlockSize    be32 = 0x0c
	jsSize         be32 = 0x10
	jsFirst        be32 = 0x14
	jsSequence     be32 = 0x18
	jsStart        be32 = 0x1c
	jsErrno        be32 = 0x20
	jsCompat       be32 = 0x24
	jsIncompat     be32 = 0x28
	jsROCompat     be32 = 0x2c
	jsUUID              = 0x30
	jsUsers        be32 = 0x40
	jsChecksumType u8   = 0x50
	jsChecksum     be32 = 0xfc

	journalRevoke    = 0x1
	journal64Bit     = 0x2
	journalChecksum2 = 0x8
	journalChecksum3 = 0x10
	knownJournal     = journalRevoke | journal64Bit | journalChecksum2 | journalChecksum3
	journalCRC32C    = 4

	tagBlock     be32 = 0x0
	tagChecksum2 be16 = 0x4
	tagFlags     be16 = 0x6 // with checksums of version 3, the low half of a wider field
	tagBlockHigh be32 = 0x8
	tagChecksum3 be32 = 0xc

	tagEscaped  = 1
	tagSameUUID = 2
	tagLast     = 8

	commitChecksum be32 = 0x10
	commitSeconds  be32 = 0x34 // the low half
	revokeBytes    be32 = 0x0c
	revokeRecords       = 0x10

	minJournalBlocks = 1024
	// maxJournalUse bounds the time that a replay takes.
	maxJournalUse = 16384
)

// A journal is filled from its first block, and emptied by a checkpoint before
// it would wrap around.
type journal struct {
	extents     []extent
	size, first uint64 // in blocks
	features    uint64
	seed        checksum
	suspect     bool // it records an error, or has transactions that nothing asks to replay
	super       []byte

	// head is where the running transaction will go. It is one word, so that
	// Rescue finds it whole.
	head position
	// sealed is the sequence number of the last durable transaction.
	sealed atomic.Uint32

	descriptor []byte
	commit     [1]Segment // guarded by FS.sealing
}

// A position is a transaction's sequence number, and a block of the journal.
type position uint64

func positionOf(sequence uint32, block uint64) position {
	return position(sequence)<<32 | position(block)
}

func (p position) sequence() uint32 { return uint32(p >> 32) }
func (p position) block() uint64    { return uint64(uint32(p)) }

// holds reports whether a transaction of n blocks fits.
func (j *journal) holds(n int) bool {
	const leastTags = 32 // in a descriptor block
	return j.head.block()+uint64(n+n/leastTags+4) <= min(j.size, j.first+maxJournalUse)
}

// locate returns where a block of the journal is on the device.
func (j *journal) locate(block uint64) uint64 {
	e := j.extents[sort.Search(len(j.extents), func(i int) bool { return j.extents[i].logicalEnd() > block })]
	return e.start + block - e.logical
}

func (j *journal) hasChecksums() bool { return j.features&(journalChecksum2|journalChecksum3) != 0 }

func (j *journal) tagSize() int {
	if j.features&journalChecksum3 != 0 {
		return 16
	}
	size := 8
	if j.features&journalChecksum2 != 0 {
		size += 2
	}
	if j.features&journal64Bit != 0 {
		size += 4
	}
	return size
}

// tail returns the offset of the checksum that ends a descriptor or revoke block,
// or the block's length if there is none.
func (j *journal) tail() be32 {
	if j.hasChecksums() {
		return be32(len(j.super) - 4)
	}
	return be32(len(j.super))
}

func (j *journal) checksum(block []byte, field be32) uint64 {
	return uint64(j.seed.addAround(block, int(field), 4))
}

func (j *journal) dataChecksum(sequence uint32, data []byte) uint64 {
	return uint64(j.seed.addNumber(uint64(bits.ReverseBytes32(sequence)), 4).add(data))
}

func (j *journal) superChecksum() uint64 {
	return uint64(firstChecksum.addAround(j.super[:superSize], int(jsChecksum), 4))
}

func startJournalBlock(block []byte, blockType uint64, sequence uint32) {
	clear(block)
	headerMagic.set(block, journalMagic)
	headerType.set(block, blockType)
	headerSequence.set(block, uint64(sequence))
}

// resetJournal empties the journal. start is its first block, or 0 at unmount.
// The flush matters: were the old start to outlive a new transaction's writes,
// replay would take the disk back to the middle of its history.
func (fs *FS) resetJournal(start uint64) {
	j := &fs.journal
	jsSequence.set(j.super, uint64(j.head.sequence()))
	jsStart.set(j.super, start)
	if j.hasChecksums() {
		jsChecksum.set(j.super, j.superChecksum())
	}
	fs.writeNow(j.locate(0), j.super)
	j.head = positionOf(j.head.sequence(), j.first)
}

// sumDirty gives every block of the running transaction its checksum.
func (fs *FS) sumDirty() {
	// A bitmap's checksum is in its descriptor, so bitmaps come first.
	for _, b := range fs.cache.dirty {
		if (b.kind == blockBitmap || b.kind == inodeBitmap) && fs.hasChecksums() {
			g := fs.group(b.owner)
			g.put(g.bitmapChecksum(b.kind, b.data))
		}
	}
	for _, b := range fs.cache.dirty {
		switch {
		case b.kind == descriptorBlock:
			fs.sumDescriptors(b)
		case !fs.hasChecksums():
		case b.kind == superBlock:
			fs.sumSuper(fs.sb())
		case b.kind == inodeBlock:
			fs.sumInodes(b)
		default:
			if field, sum, ok := fs.blockChecksum(b, b.kind, b.owner); ok {
				field.set(b.data, sum)
			}
		}
		b.edited = 0
	}
}

// blockChecksum returns the place and the right value of the checksum of a block
// that has one of its own.
func (fs *FS) blockChecksum(b *buffer, k kind, owner uint64) (field le32, sum uint64, ok bool) {
	seed, data := checksum(owner), b.data
	switch k {
	case extentBlock:
		field = le32(extentSize * (1 + nodeCapacity.get(data)))
		seed = seed.add(data[:field])
	case leafBlock:
		field = le32(len(data) - 4)
		seed = seed.add(data[:len(data)-leafTailSize])
	case indexBlock:
		x := indexIn(b)
		tail := x.offset + indexEntrySize*x.limit()
		field = le32(tail + 4)
		seed = seed.add(data[:x.offset+indexEntrySize*x.count()]).addAround(data[tail:tail+8], 4, 4)
	case attributeBlock:
		field = attrChecksum
		seed = fs.seed.addNumber(b.block, 8).addAround(data, int(field), 4)
	case orphanBlock:
		field = le32(len(data) - 4)
		seed = seed.addNumber(b.block, 8).add(data[:len(data)-orphanTailSize])
	default:
		return 0, 0, false
	}
	return field, uint64(seed), true
}

// verify checks a block's checksum, and accepts it.
func (fs *FS) verify(b *buffer, k kind, owner uint64, place string) {
	if fs.hasChecksums() {
		if field, sum, _ := fs.blockChecksum(b, k, owner); field.get(b.data) != sum {
			fs.damaged(place, b.block, "wrong checksum")
		}
	}
	b.accept(k, owner)
}

// writeLog writes file data, and the running transaction but for its commit
// block. It reports whether there was a transaction, which must then be sealed.
func (fs *FS) writeLog() bool {
	j, c := &fs.journal, &fs.cache
	fs.storeCounts()
	fs.sumDirty()
	fs.queueData()
	at := j.head.block()
	perDescriptor := (int(j.tail()) - headerSize - uuidSize) / j.tagSize()
	for first := 0; first < len(c.dirty); first += perDescriptor {
		at = fs.logBlocks(at, c.dirty[first:min(first+perDescriptor, len(c.dirty))])
		if first+perDescriptor < len(c.dirty) {
			fs.submit()
		} else {
			// A thin device then finds space for the commit block in the first flush,
			// which leaves the second with less to do.
			fs.queue(j.locate(at), zeros[:fs.blockSize])
		}
	}
	fs.submit()
	fs.behind.dataWritten()
	if len(c.dirty) == 0 {
		return false
	}
	j.head = positionOf(j.head.sequence()+1, at+1)
	for _, b := range c.dirty {
		if !b.logged {
			b.logged = true
			c.logged = append(c.logged, b)
		}
		b.dirty = false
	}
	c.dirty = c.dirty[:0]
	return true
}

// logBlocks queues a descriptor and its blocks, and returns the place after them.
func (fs *FS) logBlocks(at uint64, buffers []*buffer) uint64 {
	j := &fs.journal
	sequence := j.head.sequence()
	startJournalBlock(j.descriptor, typeDescriptor, sequence)
	tag := j.descriptor[headerSize:]
	for i, b := range buffers {
		flags, size := uint64(tagSameUUID), j.tagSize()
		if i == 0 {
			flags, size = 0, size+copy(tag[size:], j.super[jsUUID:][:uuidSize])
		}
		if i == len(buffers)-1 {
			flags |= tagLast
		}
		data, escaped := fs.escape(b)
		if escaped {
			flags |= tagEscaped
		}
		tagBlock.set(tag, b.block)
		tagFlags.set(tag, flags)
		if j.features&journal64Bit != 0 {
			tagBlockHigh.set(tag, b.block>>32)
		}
		if j.hasChecksums() {
			tagChecksum3.set(tag, j.dataChecksum(sequence, data))
		}
		tag = tag[size:]
	}
	if j.hasChecksums() {
		j.tail().set(j.descriptor, j.checksum(j.descriptor, j.tail()))
	}
	fs.queue(j.locate(at), j.descriptor)
	for _, b := range buffers {
		at++
		data, escaped := fs.escape(b)
		if fs.queue(j.locate(at), data); escaped {
			fs.submit()
		}
	}
	return at + 1
}

// escape returns a block as the journal holds it. One that could pass for a block
// of the journal's own loses its magic number, in scratch.
func (fs *FS) escape(b *buffer) (data []byte, escaped bool) {
	if headerMagic.get(b.data) != journalMagic {
		return b.data, false
	}
	copy(fs.scratch, b.data)
	headerMagic.set(fs.scratch, 0)
	return fs.scratch, true
}

// seal makes durable the transaction that ends at head. The caller holds sealing,
// and need not hold mu.
func (fs *FS) seal(head position) {
	j := &fs.journal
	fs.flush() // The commit block vouches for all that came before it.
	block, sequence := j.commit[0].Data, head.sequence()-1
	startJournalBlock(block, typeCommit, sequence)
	commitSeconds.set(block, uint64(time.Now().Unix()))
	if j.hasChecksums() {
		commitChecksum.set(block, j.checksum(block, commitChecksum))
	}
	j.commit[0].Offset = fs.offsetOf(j.locate(head.block() - 1))
	fs.mustWrite("write", fs.device.Write(j.commit[:]))
	fs.flush()
	j.sealed.Store(sequence)
}

// commit makes all finished steps durable. The caller holds mu throughout.
func (fs *FS) commit() {
	if !fs.rescuing() {
		fs.sealing.Lock()
		defer fs.sealing.Unlock()
	}
	if err := fs.stopped(); err != nil {
		fs.abort(err)
	}
	if fs.writeLog() {
		fs.seal(fs.journal.head)
	}
}

// checkpoint commits, writes all metadata to its home, and empties the journal.
func (fs *FS) checkpoint() {
	fs.writeHome()
	fs.resetJournal(fs.journal.first)
	fs.releaseFreed()
}

func (fs *FS) writeHome() {
	fs.commit()
	c := &fs.cache
	slices.SortFunc(c.logged, func(a, b *buffer) int { return cmp.Compare(a.block, b.block) })
	for _, b := range c.logged {
		if b != fs.super || !fs.growing {
			fs.queue(b.block, b.data)
		}
	}
	fs.submit()
	fs.flush()
	if fs.growing { // The groups that a superblock counts are checked before any replay.
		fs.writeNow(fs.super.block, fs.super.data)
	}
	for _, b := range c.logged {
		b.logged = false
	}
	c.logged = c.logged[:0]
}

// Trim tells the device of the space that has been freed, if that is worth a checkpoint.
func (fs *FS) Trim() error {
	return fs.view(func() error {
		if fs.freedBlocks*fs.blockSize >= leastDiscard {
			fs.checkpoint()
		}
		return nil
	})
}

// Sync makes every change so far durable.
func (fs *FS) Sync() error { return fs.sync(nil) }

// sync is Sync, or only makes file data durable if that is enough to read file.
// Callers that wait together share one commit.
func (fs *FS) sync(file *File) error {
	if fs.readOnly != "" {
		return nil
	}
	before := fs.syncs.Load()
	fs.syncing.Lock()
	defer fs.syncing.Unlock()
	if fs.synced > before {
		return nil
	}
	ticket := fs.syncs.Add(1)
	var head position
	var commits, logged, sealing bool
	err := fs.view(func() error {
		if err := fs.stopped(); err != nil {
			return err
		}
		fs.settle()
		fs.endStep()
		if commits = file == nil || !file.layoutIsDurable(); !commits {
			fs.writeOutData()
			return nil
		}
		fs.changed = false
		if fs.freedBlocks*fs.blockSize >= maxFreedBytes {
			fs.checkpoint()
		}
		fs.sealing.Lock()
		sealing = true
		logged = fs.writeLog()
		head = fs.journal.head
		return nil
	})
	if sealing {
		defer fs.sealing.Unlock()
	}
	if err != nil {
		return err
	}
	err = catch(func() error {
		if logged {
			fs.seal(head)
		} else {
			fs.flush()
		}
		return nil
	})
	if err == nil && commits {
		fs.synced = ticket
	}
	return err
}

// maxFreedBytes is how much freed space makes it worth a checkpoint to discard it.
const maxFreedBytes = 64 << 20
