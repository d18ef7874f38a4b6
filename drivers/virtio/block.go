package virtio

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/bits"
)

// The block device (section 5.2).
const (
	blockSizeMax    = 1 << 1 // features
	blockReadOnly   = 1 << 5
	blockSectorSize = 1 << 6
	blockFlush      = 1 << 9
	blockDiscard    = 1 << 13

	blockConfigCapacity   = 0
	blockConfigSizeMax    = 8
	blockConfigSectorSize = 20
	blockConfigMaxDiscard = 36
	blockConfigSize       = 40

	requestRead    = 0
	requestWrite   = 1
	requestFlush   = 4
	requestGetID   = 8
	requestDiscard = 11

	blockHeaderSize  = 16
	blockDiscardSize = 16
	blockIDSize      = 20
	blockSector      = 512 // the unit of addresses, whatever the device's own sectors
	maxSectorSize    = 4096
)

// A Segment is some bytes and their place on a disk.
type Segment = struct {
	Offset int64
	Data   []byte
}

// Block is a disk. It is safe for concurrent use, and keeps many requests in
// flight, both of one call and of several.
type Block struct {
	// Serial is the name that the host gave to the disk, if any.
	Serial     string
	SectorSize int
	ReadOnly   bool

	device      device
	size        int64
	maxTransfer int   // bytes
	maxDiscard  int64 // bytes, or 0
	blockQueue
}

var errBlockIO = &Error{KindBlock, errors.New("the device reports an I/O error")}

// OpenBlock starts a block device.
func OpenBlock(t Transport) (*Block, error) {
	b := new(Block)
	if err := b.device.open(t, KindBlock, only(blockSizeMax|blockReadOnly|blockSectorSize|blockFlush|blockDiscard), b.setup); err != nil {
		return nil, err
	}
	var id [blockIDSize]byte
	if b.command(requestGetID, id[:]) == nil { // Not every device has one.
		serial, _, _ := bytes.Cut(id[:], []byte{0})
		b.Serial = string(serial)
	}
	return b, nil
}

func (b *Block) setup() error {
	d := &b.device
	var config [blockConfigSize]byte
	length := blockConfigSectorSize + 4
	if d.has(blockDiscard) {
		length = blockConfigSize
	} else if !d.has(blockSizeMax | blockSectorSize) {
		length = blockConfigSizeMax
	}
	if err := d.readConfig(0, config[:length]); err != nil {
		return err
	}
	field := func(offset int, feature uint64, otherwise uint32) int {
		if v := binary.LittleEndian.Uint32(config[offset:]); d.has(feature) && v != 0 {
			return int(v)
		}
		return int(otherwise)
	}
	sectors := binary.LittleEndian.Uint64(config[blockConfigCapacity:])
	b.SectorSize, b.ReadOnly = field(blockConfigSectorSize, blockSectorSize, blockSector), d.has(blockReadOnly)
	b.maxDiscard = int64(field(blockConfigMaxDiscard, blockDiscard, 0)) * blockSector &^ (maxSectorSize - 1)
	if err := b.blockQueue.setup(d); err != nil {
		return err
	}
	b.maxTransfer = min(field(blockConfigSizeMax, blockSizeMax, 1<<30)&^(maxSectorSize-1), b.slots/4*blockSlotSize)
	if sectors >= 1<<54 || b.SectorSize < blockSector || b.SectorSize > maxSectorSize || bits.OnesCount(uint(b.SectorSize)) != 1 || b.maxTransfer == 0 {
		return errors.New("the device's sizes are not supported")
	}
	b.size = int64(sectors) * blockSector &^ int64(b.SectorSize-1)
	return nil
}

// Size returns the disk's length in bytes, as it was at the start.
func (b *Block) Size() int64 { return b.size }

// A batch is the requests that one call has in flight, oldest first.
type batch struct {
	*Block
	requests     [maxBlockSlots]blockRequest
	first, count int
	err          error
}

// A blockRequest has slots from slot on for size bytes. Those from skip on go to reply.
type blockRequest struct {
	slot, size, skip int
	reply            []byte
}

// reserve finds slots for a request. A caller that waited for slots while it held
// others could deadlock, so it finishes its own requests first.
func (t *batch) reserve(size int) (slot int) {
	for {
		if slot, ok := t.takeSlots(size, t.count == 0); ok {
			return slot
		}
		t.finishOldest()
	}
}

func (t *batch) start(r blockRequest, kind uint32, offset int64) {
	t.requests[(t.first+t.count)%len(t.requests)] = r
	t.count++
	t.submit(r.slot, kind, offset, r.size)
}

func (t *batch) finishOldest() {
	r := t.requests[t.first]
	err := t.await(r.slot)
	t.first, t.count = (t.first+1)%len(t.requests), t.count-1
	defer t.freeSlots(r.slot, r.size)
	if err == nil {
		copy(r.reply, t.slotData(r.slot, r.size)[r.skip:])
	} else if t.err == nil {
		t.err = err
	}
}

func (t *batch) finish() error {
	for t.count > 0 {
		t.finishOldest()
	}
	return t.err
}

// cover returns the first request for a range: whole sectors, up to most bytes.
func (b *Block) cover(offset int64, length, most int) (skip, size int) {
	skip = int(offset) & (b.SectorSize - 1)
	return skip, min((skip+length+b.SectorSize-1)&^(b.SectorSize-1), most)
}

// Read fills segments of any alignment.
func (b *Block) Read(segments []Segment) error {
	t := batch{Block: b}
	for _, s := range segments {
		for len(s.Data) > 0 && t.err == nil {
			skip, size := b.cover(s.Offset, len(s.Data), b.maxTransfer)
			n := min(len(s.Data), size-skip)
			t.start(blockRequest{t.reserve(size), size, skip, s.Data[:n]}, requestRead, s.Offset-int64(skip))
			s = Segment{s.Offset + int64(n), s.Data[n:]}
		}
	}
	return t.finish()
}

// Write writes segments of whole sectors, in any order. Those that follow each
// other on the disk share requests.
func (b *Block) Write(segments []Segment) error {
	t := batch{Block: b}
	for done := 0; len(segments) > 0 && t.err == nil; { // done is of the first segment
		offset, size := segments[0].Offset+int64(done), len(segments[0].Data)-done
		for i := 1; i < len(segments) && size < b.maxTransfer && segments[i].Offset == offset+int64(size); i++ {
			size += len(segments[i].Data)
		}
		size = min(size, b.maxTransfer)
		slot := t.reserve(size)
		for data := b.slotData(slot, size); len(segments) > 0 && (len(data) > 0 || done == len(segments[0].Data)); {
			n := copy(data, segments[0].Data[done:])
			if data, done = data[n:], done+n; done == len(segments[0].Data) {
				segments, done = segments[1:], 0
			}
		}
		t.start(blockRequest{slot: slot, size: size}, requestWrite, offset)
	}
	return t.finish()
}

// command makes a request that has no address. data is sent, or filled.
func (b *Block) command(kind uint32, data []byte) error {
	t := batch{Block: b}
	r := blockRequest{slot: t.reserve(len(data)), size: len(data), reply: data}
	copy(b.slotData(r.slot, r.size), data)
	t.start(r, kind, 0)
	return t.finish()
}

// Flush makes all finished writes durable. A device that has no such request
// keeps no cache.
func (b *Block) Flush() error {
	if !b.device.has(blockFlush) {
		return nil
	}
	return b.command(requestFlush, nil)
}

// Discard says that a range of whole sectors is no longer needed, if the device
// wants to know.
func (b *Block) Discard(offset, length int64) error {
	for ; length > 0 && b.maxDiscard > 0; offset, length = offset+b.maxDiscard, length-b.maxDiscard {
		var data [blockDiscardSize]byte
		binary.LittleEndian.PutUint64(data[:], uint64(offset/blockSector))
		binary.LittleEndian.PutUint32(data[8:], uint32(min(length, b.maxDiscard)/blockSector))
		if err := b.command(requestDiscard, data[:]); err != nil {
			return err
		}
	}
	return nil
}

// PollRead is Read for interrupt context. Like the other Poll methods it spins, and
// reports whether it succeeded.
func (b *Block) PollRead(p []byte, offset int64) bool {
	for len(p) > 0 {
		skip, size := b.cover(offset, len(p), b.maxPoll())
		n := min(len(p), size-skip)
		if !b.poll(requestRead, offset-int64(skip), nil, blockRequest{size: size, skip: skip, reply: p[:n]}) {
			return false
		}
		p, offset = p[n:], offset+int64(n)
	}
	return true
}

// PollWrite writes after all requests that are in flight.
func (b *Block) PollWrite(p []byte, offset int64) bool {
	for len(p) > 0 {
		n := min(len(p), b.maxPoll())
		if !b.poll(requestWrite, offset, p[:n], blockRequest{size: n}) {
			return false
		}
		p, offset = p[n:], offset+int64(n)
	}
	return true
}

// PollFlush flushes after all requests that are in flight.
func (b *Block) PollFlush() bool {
	return !b.device.has(blockFlush) || b.poll(requestFlush, 0, nil, blockRequest{})
}

func (b *Block) maxPoll() int { return min(pollSlots*blockSlotSize, b.maxTransfer) }
