package ext4

import "math/bits"

// writeBehind holds file data on its way to the device, so that a write need not
// wait for it. Slots are filled in order, and all are dropped when none is left.
// Until then a written slot stays, and saves reading it for the next append.
type writeBehind struct {
	memory []byte
	slots  []slot
	index  []uint32 // open addressing by block: a slot's number plus one, or 0
	clean  int      // no slot before this one is dirty

	// orphaned says that slots may be of blocks that are free. They must go before
	// the blocks are given to a mapped file, which does not use slots.
	orphaned bool
}

type slot struct {
	block uint64
	dirty bool
}

func (w *writeBehind) init(size int, blockSize uint64) {
	const minSlots = 16
	n := max(size/int(blockSize), minSlots)
	*w = writeBehind{memory: make([]byte, n*int(blockSize)), slots: make([]slot, 0, n), index: make([]uint32, 2<<bits.Len(uint(n)))}
}

// find returns a block's place in the index.
func (w *writeBehind) find(block uint64) *uint32 {
	for i := hashBlock(block); ; i++ {
		at := &w.index[i&uint64(len(w.index)-1)]
		if *at == 0 || w.slots[*at-1].block == block {
			return at
		}
	}
}

func (fs *FS) slotData(first, end int) []byte {
	return fs.behind.memory[first*int(fs.blockSize) : end*int(fs.blockSize)]
}

// heldData returns a block of file data if it is in memory, or nil.
func (fs *FS) heldData(block uint64) []byte {
	if n := int(*fs.behind.find(block)); n > 0 {
		return fs.slotData(n-1, n)
	}
	return nil
}

// writeData puts p at an offset in a block of a file. If the block is new to the
// file, the rest of it becomes zero.
func (fs *FS) writeData(block, offset uint64, p []byte, isNew bool) {
	w := &fs.behind
	if *w.find(block) == 0 && len(w.slots) == cap(w.slots) {
		fs.emptyWriteBehind()
	}
	at := w.find(block)
	i, held := int(*at)-1, *at != 0
	if !held {
		i = len(w.slots)
	}
	data := fs.slotData(i, i+1)
	switch {
	case len(p) == len(data):
	case isNew:
		clear(data)
	case !held:
		fs.readBlock(block, data)
	}
	copy(data[offset:], p)
	if !held {
		slots := append(w.slots, slot{block: block})
		w.slots, *at = slots, uint32(len(slots))
	}
	w.clean = min(w.clean, i)
	w.slots[i].dirty = true
}

// queueData queues the dirty slots. After submit, call dataWritten.
func (fs *FS) queueData() {
	slots := fs.behind.slots
	for first, end := fs.behind.clean, 0; first < len(slots); first = end {
		if end = first + 1; !slots[first].dirty {
			continue
		}
		for end < len(slots) && slots[end].dirty && slots[end].block == slots[end-1].block+1 {
			end++
		}
		fs.queue(slots[first].block, fs.slotData(first, end))
	}
}

func (w *writeBehind) dataWritten() {
	for ; w.clean < len(w.slots); w.clean++ {
		w.slots[w.clean].dirty = false
	}
}

func (fs *FS) writeOutData() {
	fs.queueData()
	fs.submit()
	fs.behind.dataWritten()
}

func (fs *FS) emptyWriteBehind() {
	fs.writeOutData()
	w := &fs.behind
	clear(w.index)
	w.slots, w.clean, w.orphaned = w.slots[:0], 0, false
}
