package ext4

import (
	"math/bits"
	"syscall"
)

// A buffer holds one block of metadata.
type buffer struct {
	bufferState
	block uint64
	data  []byte

	next   *buffer // in its hash chain
	recent bool    // used since the clock's hand last passed
	pins   int     // counts only if epoch is the cache's
	epoch  uint64
}

type bufferState struct {
	kind  kind
	owner uint64 // what the checksum depends on: an inode's seed, or a group or first inode's number

	dirty  bool // changed in the running transaction
	logged bool // in the journal, and newer than its home

	checked, edited uint32 // a bit for each inode of an inodeBlock
}

// A kind says what a buffer was checked to be, and so how it gets its checksum.
type kind uint8

const (
	unchecked kind = iota
	superBlock
	descriptorBlock
	blockBitmap
	inodeBitmap
	inodeBlock
	extentBlock
	leafBlock
	indexBlock
	attributeBlock
	orphanBlock
	plainBlock
)

// A cache finds buffers by block, and evicts by the clock algorithm. It is not a
// Go map because Rescue can neither allocate nor trust one.
//
// A buffer is pinned from when it is fetched until the step ends. A loop over
// many blocks unpins each when it is done with it.
type cache struct {
	buffers []*buffer
	chains  []*buffer
	limit   int // on len(buffers), unless all are in use
	hand    int
	epoch   uint64

	dirty, logged []*buffer
}

const (
	minBuffers = 128
	noBlock    = ^uint64(0)
)

func (c *cache) init(size int, blockSize uint64) {
	limit := max(size/int(blockSize), minBuffers)
	room := limit + 2*maxStepBlocks
	*c = cache{
		limit: limit, chains: make([]*buffer, 1<<bits.Len(uint(limit))),
		buffers: resident[*buffer](0, room), dirty: resident[*buffer](0, room), logged: resident[*buffer](0, room),
	}
}

func (c *cache) unpinAll() { c.epoch++ }
func (b *buffer) unpin()   { b.pins-- }

func (c *cache) chain(block uint64) **buffer {
	return &c.chains[hashBlock(block)&uint64(len(c.chains)-1)]
}

func hashBlock(block uint64) uint64 { return block * 0x9e3779b97f4a7c15 >> 32 }

func (c *cache) link(b *buffer) {
	head := c.chain(b.block)
	b.next, *head = *head, b
}

func (c *cache) evictable(b *buffer) bool {
	return !b.dirty && !b.logged && b.kind != superBlock && (b.epoch != c.epoch || b.pins == 0)
}

// evict takes a buffer out of its chain and returns it, or nil if all are in use.
func (c *cache) evict() *buffer {
	for range 2 * len(c.buffers) {
		c.hand = (c.hand + 1) % len(c.buffers)
		b := c.buffers[c.hand]
		if b.recent || !c.evictable(b) {
			b.recent = false
			continue
		}
		for at := c.chain(b.block); *at != nil; at = &(*at).next {
			if *at == b {
				*at = b.next
				break
			}
		}
		return b
	}
	return nil
}

func (fs *FS) addBuffer() *buffer {
	fs.haltIfRescuing()
	b := &buffer{block: noBlock, data: fs.newBlock()}
	buffers := append(fs.cache.buffers, b)
	fs.cache.buffers = buffers
	return b
}

// buffer returns the pinned buffer of a block, which is unchecked if it is new.
func (fs *FS) buffer(block uint64) *buffer {
	c := &fs.cache
	b := *c.chain(block)
	for b != nil && b.block != block {
		b = b.next
	}
	if b == nil {
		if len(c.buffers) >= c.limit {
			b = c.evict()
		}
		if b == nil {
			b = fs.addBuffer()
		}
		b.bufferState = bufferState{}
		b.block = block
		c.link(b)
	}
	if b.epoch != c.epoch {
		b.epoch, b.pins = c.epoch, 0
	}
	b.pins++
	b.recent = true
	return b
}

// fetch returns a block's buffer. If it is not yet known to be of this kind, the
// caller must check it and then call accept.
func (fs *FS) fetch(block uint64, k kind, owner uint64) (b *buffer, known bool) {
	b = fs.buffer(block)
	switch {
	case b.kind == k && b.owner == owner:
		return b, true
	case b.dirty || b.logged || b.kind == superBlock || b.kind != unchecked && b.pins > 1:
		fs.damaged("block", block, "it has two uses")
	}
	b.bufferState = bufferState{}
	fs.readBlock(block, b.data)
	return b, false
}

func (b *buffer) accept(k kind, owner uint64) { b.kind, b.owner = k, owner }

// fresh returns a buffer of zeros for a block whose contents do not matter.
func (fs *FS) fresh(block uint64, k kind, owner uint64) *buffer {
	b := fs.buffer(block)
	fs.editAll(b)
	clear(b.data)
	b.accept(k, owner)
	b.checked, b.edited = 0, 0
	return b
}

// Shrink gives up the memory of cached metadata that can be read again.
func (fs *FS) Shrink() {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	c := &fs.cache
	c.unpinAll()
	for len(c.buffers) > minBuffers && c.evict() != nil {
		last := len(c.buffers) - 1
		c.buffers[c.hand] = c.buffers[last]
		c.buffers = c.buffers[:last]
	}
	clear(c.buffers[len(c.buffers):cap(c.buffers)])
	clear(c.dirty[len(c.dirty):cap(c.dirty)])
	clear(c.logged[len(c.logged):cap(c.logged)])
}

func (fs *FS) offsetOf(block uint64) int64 { return int64(block * fs.blockSize) }

func (fs *FS) readBlock(block uint64, data []byte) {
	if block >= fs.blocks {
		fs.damaged("block", block, "it is past the end of the file system")
	}
	if logged, ok := fs.replayed[block]; ok {
		fs.readLogged(logged, data)
	} else {
		fs.read(fs.offsetOf(block), data)
	}
}

func (fs *FS) read(offset int64, data []byte) {
	// The segment after the queued ones is always spare.
	request := append(fs.segments[len(fs.segments):], Segment{offset, data})
	if err := fs.device.Read(request); err != nil {
		fs.haltIfRescuing()
		fs.abort(&DeviceError{"read", err})
	}
}

const maxSegments = 512

// queue adds blocks to the next write. They must not change until submit.
func (fs *FS) queue(block uint64, data []byte) {
	fs.segments = append(fs.segments, Segment{fs.offsetOf(block), data})
	if len(fs.segments) == maxSegments {
		fs.submit()
	}
}

func (fs *FS) submit() {
	segments := fs.segments
	fs.segments = segments[:0]
	if len(segments) == 0 {
		return
	}
	if fs.stopped() != nil {
		fs.abort(syscall.EIO)
	}
	fs.mustWrite("write", fs.device.Write(segments))
}

func (fs *FS) flush() { fs.mustWrite("flush", fs.device.Flush()) }

// writeNow writes a block and all that is queued, and flushes.
func (fs *FS) writeNow(block uint64, data []byte) {
	fs.queue(block, data)
	fs.submit()
	fs.flush()
}
