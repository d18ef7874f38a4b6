package virtio

import (
	"errors"
	"sync/atomic"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/cpu"
)

// A ring is the driver's side of a split virtqueue (section 2.7), with one
// buffer for each descriptor. A chain of descriptors goes from free to posted
// (post, publish), to taken (take), to free again (release).
//
// The ring reads back nothing that it wrote to shared memory, and checks all
// that the device wrote. After one bad value it stays out of use.
//
// Barriers: the four words through which the two sides synchronise are accessed
// with sync/atomic, whose operations are sequentially consistent. Without
// VIRTIO_F_ORDER_PLATFORM the device is ordered like another core (section
// 6.1), so that is what the specification asks for. Where a store must come
// before a load, cpu.Barrier makes that hold under emulation too.
//
// Both architectures are little-endian, as virtio is. No method but init
// allocates or stores a pointer, so a ring can be used in interrupt context.
type ring struct {
	bufferSize  int
	eventIndex  bool
	headerApart bool

	// Written by the driver.
	descriptors []descriptor
	availHeader *atomic.Uint32 // flags, then index
	avail       []uint16
	usedEvent   *atomic.Uint32

	// Written by the device.
	usedHeader *atomic.Uint32 // flags, then index
	used       []usedElement
	availEvent *atomic.Uint32

	buffers     []byte
	buffersPhys uint64

	// Private to the driver.
	slots      []slot
	firstFree  uint16
	free       int    // descriptors
	posted     uint16 // the available index, counting chains not yet published
	published  uint16 // the available index as the device knows it
	taken      uint16 // the used index up to which chains are taken
	availFlags uint32
	fault      fault

	// armedAt is armed|taken while an interrupt is wanted. The handler reads it.
	armedAt atomic.Uint32
}

const armed = 1 << 16

type descriptor struct {
	addr   uint64
	length uint32
	flags  uint16
	next   uint16
}

type usedElement struct{ id, length uint32 }

// Flags of descriptors and of the two rings (sections 2.7.5, 2.7.6 and 2.7.8).
const (
	descriptorNext   = 1
	descriptorWrite  = 2
	availNoInterrupt = 1
	usedNoNotify     = 1
)

// A slot is the driver's own record of a descriptor.
type slot struct {
	next uint16 // in its chain, or in the free list

	// For the head of a chain.
	posted   bool
	count    uint16 // descriptors
	writable uint16 // the first descriptor that the device may write
	room     uint32 // the bytes that it may write
}

// A chain is a request that the device has finished with.
type chain struct {
	head    uint16
	written int // bytes
}

// ringAddresses are the physical addresses of a ring's three parts.
type ringAddresses struct{ descriptors, avail, used uint64 }

// A ringShape is what driver and device agreed on for one ring.
type ringShape struct {
	// Of the entries that the device knows of, only the first slots are used and
	// have buffers. Both are powers of two, at least 2.
	entries, slots int
	bufferSize     int
	eventIndex     bool
	// headerApart gives a header descriptors of its own, as a legacy device may
	// expect (section 2.7.4.3).
	headerApart bool
}

// ringAlignment is that of a ring's start, and of its used part.
const ringAlignment = 4096

// layout returns the offsets of the parts that follow the descriptors. It is the
// one layout that legacy devices know (section 2.7.2), and modern ones take any.
func (s ringShape) layout() (avail, used, buffers int) {
	const cacheLine = 64
	align := func(n, to int) int { return (n + to - 1) &^ (to - 1) }
	avail = 16 * s.entries
	used = align(avail+4+2*s.entries+2, ringAlignment)
	buffers = align(used+4+8*s.entries+2, cacheLine)
	return avail, used, buffers
}

func (s ringShape) memorySize() int {
	_, _, buffers := s.layout()
	return buffers + s.slots*s.bufferSize
}

// init lays out a ring in zeroed memory.
func (r *ring) init(mem []byte, phys uint64, s ringShape) ringAddresses {
	avail, used, buffers := s.layout()
	size := s.entries
	at := func(offset int) unsafe.Pointer { return unsafe.Pointer(&mem[offset]) }
	r.bufferSize, r.eventIndex, r.headerApart = s.bufferSize, s.eventIndex, s.headerApart
	r.descriptors = unsafe.Slice((*descriptor)(at(0)), size)
	r.availHeader = (*atomic.Uint32)(at(avail))
	r.avail = unsafe.Slice((*uint16)(at(avail+4)), size)
	r.usedEvent = (*atomic.Uint32)(at(avail + 4 + 2*size))
	r.usedHeader = (*atomic.Uint32)(at(used))
	r.used = unsafe.Slice((*usedElement)(at(used+4)), size)
	r.availEvent = (*atomic.Uint32)(at(used + 4 + 8*size))
	r.buffers, r.buffersPhys = mem[buffers:s.memorySize()], phys+uint64(buffers)

	r.slots, r.free = make([]slot, s.slots), s.slots
	for i := range r.slots {
		r.slots[i].next = uint16(i + 1)
	}
	r.silence()
	return ringAddresses{phys, phys + uint64(avail), phys + uint64(used)}
}

func (r *ring) buffer(id uint16) []byte {
	start, end := int(id)*r.bufferSize, (int(id)+1)*r.bufferSize
	return r.buffers[start:end:end]
}

// span returns how many descriptors hold n bytes.
func (r *ring) span(n int) int { return (n + r.bufferSize - 1) / r.bufferSize }

// post adds a chain: a copy of header and parts for the device to read, then
// room bytes for it to write. It fails if too few descriptors are free, or the
// chain would be empty. The device sees nothing until publish.
func (r *ring) post(header []byte, parts [][]byte, room int) (head uint16, ok bool) {
	apart, length := 0, len(header) // bytes before and after the forced break, if any
	if r.headerApart {
		apart, length = length, 0
	}
	for _, part := range parts {
		length += len(part)
	}
	count := r.span(apart) + r.span(length) + r.span(room)
	if count == 0 || count > r.free || r.fault != noFault {
		return 0, false
	}
	head = r.firstFree
	id, offset := r.copyIn(head, 0, header)
	if apart > 0 {
		offset = r.bufferSize
	}
	for _, part := range parts {
		id, offset = r.copyIn(id, offset, part)
	}
	first := &r.slots[head]
	first.posted, first.count, first.room = true, uint16(count), uint32(room)
	first.writable = r.describe(r.describe(head, apart, 0, length+room > 0), length, 0, room > 0)
	r.firstFree = r.describe(first.writable, room, descriptorWrite, false)
	r.free -= count
	r.avail[int(r.posted)&(len(r.avail)-1)] = head
	r.posted++
	return head, true
}

// lend adds a chain of memory that is not the ring's, for the device to write.
func (r *ring) lend(phys uint64, length uint32) {
	if head, ok := r.post(nil, nil, 1); ok {
		r.descriptors[head] = descriptor{addr: phys, length: length, flags: descriptorWrite}
		r.slots[head].room = length
	}
}

// copyIn copies b to a place in the free list's buffers, and returns the place
// after it.
func (r *ring) copyIn(id uint16, offset int, b []byte) (uint16, int) {
	for len(b) > 0 {
		if offset == r.bufferSize {
			id, offset = r.slots[id].next, 0
		}
		n := copy(r.buffer(id)[offset:], b)
		b, offset = b[n:], offset+n
	}
	return id, offset
}

// describe fills in the descriptors for length bytes from id on, and returns
// the one after them. more says that the chain goes on there.
func (r *ring) describe(id uint16, length int, flags uint16, more bool) uint16 {
	for length > 0 {
		n, next := min(length, r.bufferSize), r.slots[id].next
		d := descriptor{addr: r.buffersPhys + uint64(int(id)*r.bufferSize), length: uint32(n), flags: flags}
		if length -= n; length > 0 || more {
			d.flags, d.next = flags|descriptorNext, next
		}
		r.descriptors[id] = d
		id = next
	}
	return id
}

// publish shows the device the posted chains, and reports whether it wants to
// be notified.
func (r *ring) publish() bool {
	before := r.published
	if r.posted == before {
		return false
	}
	r.published = r.posted
	// The store comes after the descriptors and buffers (section 2.7.13.3),
	// and before the loads below (2.7.13.4): a device that is going to sleep
	// either sees the new index or is seen to want a notification.
	r.storeAvailHeader()
	cpu.Barrier()
	if r.eventIndex {
		event := uint16(r.availEvent.Load())
		return r.published-event-1 < r.published-before
	}
	return r.usedHeader.Load()&usedNoNotify == 0
}

func (r *ring) storeAvailHeader() { r.availHeader.Store(uint32(r.published)<<16 | r.availFlags) }

// usedIndex loads the device's index, before any load of the elements and
// buffers that it covers.
func (r *ring) usedIndex() uint16 { return uint16(r.usedHeader.Load() >> 16) }

// take returns the next chain that the device has used, if there is one.
func (r *ring) take() (c chain, ok bool) {
	ahead := r.usedIndex() - r.taken
	if ahead == 0 || r.fault != noFault {
		return c, false
	}
	element := r.used[int(r.taken)&(len(r.used)-1)] // one copy: the device may change it
	switch {
	case ahead > r.published-r.taken:
		r.fault = faultIndex
	case element.id >= uint32(len(r.slots)) || !r.slots[element.id].posted:
		r.fault = faultID
	case r.slots[element.id].room == 0:
		element.length = 0 // some devices report what they read
	case element.length > r.slots[element.id].room:
		r.fault = faultLength
	}
	if r.fault != noFault {
		return c, false
	}
	r.slots[element.id].posted = false
	r.taken++
	if r.armedAt.Load() != 0 {
		r.silence()
	}
	return chain{uint16(element.id), int(element.length)}, true
}

// bytes returns what the device wrote to a taken chain of one descriptor.
func (r *ring) bytes(c chain) []byte { return r.buffer(c.head)[:c.written] }

// copyOut copies what the device wrote to a taken chain, as far as b holds it.
func (r *ring) copyOut(b []byte, c chain) int {
	b = b[:min(len(b), c.written)]
	for n, id := 0, r.slots[c.head].writable; n < len(b); id = r.slots[id].next {
		n += copy(b[n:], r.buffer(id))
	}
	return len(b)
}

// release frees a taken chain. Its buffers are the next to be used, while they
// are still in the cache.
func (r *ring) release(c chain) {
	last, count := c.head, int(r.slots[c.head].count)
	for range count - 1 {
		last = r.slots[last].next
	}
	r.slots[last].next, r.firstFree = r.firstFree, c.head
	r.free += count
}

// reclaim frees all used chains, unread.
func (r *ring) reclaim() {
	for c, ok := r.take(); ok; c, ok = r.take() {
		r.release(c)
	}
}

// arm asks for an interrupt when the device next uses a chain. It reports
// false if the device already has, and then none may come.
func (r *ring) arm() bool {
	r.armedAt.Store(armed | uint32(r.taken))
	// The store comes before the load below (section 2.7.14): the device
	// either sees the request or is seen to have used a chain.
	if r.eventIndex {
		r.usedEvent.Store(uint32(r.taken))
	} else {
		r.availFlags = 0
		r.storeAvailHeader()
	}
	cpu.Barrier()
	return r.usedIndex() == r.taken
}

// silence undoes arm. An event index needs no undoing: it has been passed, and
// costs one needless interrupt each time that the index wraps.
func (r *ring) silence() {
	r.armedAt.Store(0)
	if !r.eventIndex {
		r.availFlags = availNoInterrupt
		r.storeAvailHeader()
	}
}

// due reports whether what arm asked for has happened. It may run alongside
// any other method.
func (r *ring) due() bool {
	at := r.armedAt.Load()
	return at != 0 && uint16(at) != r.usedIndex()
}

// mute holds back the interrupt that arm asked for, until unmute. Both may run
// alongside any other method, so they leave alone the flags, which share a word with the index.
func (r *ring) mute() {
	if at := r.armedAt.Load(); at != 0 && r.eventIndex {
		r.usedEvent.Store(uint32(uint16(at - 1)))
		cpu.Barrier() // an arm that unmute does not see comes after this store
	}
}

// unmute reports whether the ring is due. If so, the caller must do what the handler
// would. If not, the interrupt that was last asked for will come.
func (r *ring) unmute() bool {
	for r.eventIndex {
		at := r.armedAt.Load()
		if at == 0 {
			break
		} else if uint16(at) != r.usedIndex() {
			return true
		}
		r.usedEvent.Store(uint32(uint16(at)))
		if cpu.Barrier(); r.armedAt.Load() == at { // or else that store may have undone a later arm
			break
		}
	}
	return r.due()
}

// A fault is a way in which a device broke the protocol. It is a number, and
// not an error, so that it can be recorded in interrupt context.
type fault uint8

const (
	noFault fault = iota
	faultIndex
	faultID
	faultLength
	faultFrame
)

func (f fault) err() error {
	switch f {
	case faultIndex:
		return errors.New("the device used more buffers than it was given")
	case faultID:
		return errors.New("the device returned a buffer that it does not hold")
	case faultLength:
		return errors.New("the device wrote past the end of a buffer")
	case faultFrame:
		return errors.New("the device gave a frame a wrong count of buffers")
	}
	return nil
}
