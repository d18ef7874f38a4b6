package virtio

import (
	"encoding/binary"
	"sync"

	"github.com/yolk-go/yolk/kernel/trap"
)

// A blockQueue carries a disk's requests. Firecracker takes only a chain of a
// header, one buffer of data and a status, so the ring's own buffers do not serve
// for data. There is one arena instead, in slots. A request takes as many slots in
// a row as it needs, and uses the three descriptors that go with the first.
//
// Goroutines copy to and from the arena themselves. Only the ring is shared with
// interrupt context, as type requests describes, and the last slots are kept for it.
type blockQueue struct {
	*requests
	arena     []byte
	arenaPhys uint64
	slots     int

	slotsMu    sync.Mutex
	slotsFreed sync.Cond
	freeMask   uint64
}

const (
	blockSlotSize = 16 << 10
	maxBlockSlots = 64
	pollSlots     = 4
	blockChain    = 3 // descriptors

	blockQueueLeast = 32
	blockQueueSize  = 256
	noStatus        = 0xff
)

func (q *blockQueue) setup(d *device) error {
	queue, err := d.addQueue(0, blockQueueLeast, blockQueueSize, blockHeaderSize)
	if err != nil {
		return err
	}
	q.requests, q.slots = newRequests(queue, 0), min(len(queue.slots)/blockChain, maxBlockSlots)
	q.slotsFreed.L, q.freeMask = &q.slotsMu, 1<<(q.slots-pollSlots)-1
	q.arena, q.arenaPhys, err = d.transport.dma(q.slots * blockSlotSize)
	return err
}

func (q *blockQueue) slotData(slot, size int) []byte { return q.arena[slot*blockSlotSize:][:size] }

func slotMask(slot, size int) uint64 {
	return (1<<max((size+blockSlotSize-1)/blockSlotSize, 1) - 1) << slot
}

// takeSlots takes the first free slots that hold size bytes.
func (q *blockQueue) takeSlots(size int, wait bool) (slot int, ok bool) {
	q.slotsMu.Lock()
	defer q.slotsMu.Unlock()
	for {
		for slot := range q.slots {
			if mask := slotMask(slot, size); q.freeMask&mask == mask {
				q.freeMask &^= mask
				return slot, true
			}
		}
		if !wait {
			return 0, false
		}
		q.slotsFreed.Wait()
	}
}

func (q *blockQueue) freeSlots(slot, size int) {
	q.slotsMu.Lock()
	defer q.slotsMu.Unlock()
	q.freeMask |= slotMask(slot, size)
	q.slotsFreed.Broadcast()
}

// postAt posts the request of a slot. The caller holds lock.
func (q *blockQueue) postAt(slot int, kind uint32, offset int64, size int) {
	r, head := &q.queue.ring, uint16(blockChain*slot)
	data, status := head+1, head+2
	if r.fault != noFault || r.slots[head].posted { // The device has failed, and await will say so.
		q.written[head] = pending
		return
	}
	binary.LittleEndian.PutUint64(r.buffer(head), uint64(kind))
	binary.LittleEndian.PutUint64(r.buffer(head)[8:], uint64(offset/blockSector))
	r.buffer(status)[0] = noStatus
	r.descriptors[head] = descriptor{r.buffersPhys + uint64(head)*blockHeaderSize, blockHeaderSize, descriptorNext, data}
	r.descriptors[data] = descriptor{q.arenaPhys + uint64(slot)*blockSlotSize, uint32(size), descriptorNext, status}
	r.descriptors[status] = descriptor{r.buffersPhys + uint64(status)*blockHeaderSize, 1, descriptorWrite, 0}
	if size == 0 {
		r.descriptors[head].next = status
	} else if kind == requestRead || kind == requestGetID {
		r.descriptors[data].flags |= descriptorWrite
	}
	// With no room recorded, the ring ignores the length that comes back. Legacy
	// devices get it wrong, and the status says all that is needed.
	r.slots[head].posted = true
	r.avail[int(r.posted)&(len(r.avail)-1)] = head
	r.posted++
	q.written[head] = pending
	q.inFlight++
	q.open++
}

// done reports whether a slot's request is over, and then takes it off the books.
// The caller holds lock.
func (q *blockQueue) done(slot int) bool {
	if q.written[blockChain*slot] == pending {
		return false
	}
	q.open--
	return true
}

func (q *blockQueue) succeeded(slot int) bool {
	return q.queue.buffer(uint16(blockChain*slot + 2))[0] == 0
}

// submit posts a request. The device hears of a small one with the next.
func (q *blockQueue) submit(slot int, kind uint32, offset int64, size int) {
	trap.Call(func() {
		q.lock.Lock()
		if q.postAt(slot, kind, offset, size); size > blockSlotSize {
			q.queue.notify()
		}
		q.lock.Unlock()
	})
}

// await parks until a slot's request is over.
func (q *blockQueue) await(slot int) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	defer q.progress.Broadcast()
	for q.failure == nil {
		var done bool
		var broken fault
		trap.Call(func() {
			q.lock.Lock()
			q.queue.notify()
			took := false
			for more := true; more; more = !done && broken == noFault && !q.queue.arm() {
				took = q.collect() || took
				done, broken = q.done(slot), q.queue.fault
			}
			q.unlock(took, !done)
		})
		switch {
		case done && q.succeeded(slot):
			return nil
		case done:
			return errBlockIO
		case broken != noFault:
			q.failure = q.queue.device.blame(broken.err())
			q.queue.token.TrySend(struct{}{})
		case q.listening:
			q.progress.Wait()
		default:
			q.listen()
		}
	}
	return q.failure
}

// poll makes a request in interrupt context. All but a read first wait for the
// requests in flight.
func (q *blockQueue) poll(kind uint32, offset int64, data []byte, r blockRequest) bool {
	slot, ok := q.slots-pollSlots, true
	q.lock.Lock()
	q.queue.notify()
	for ok && kind != requestRead && q.inFlight > 0 {
		ok = q.spin()
	}
	if ok {
		copy(q.slotData(slot, r.size), data)
		q.postAt(slot, kind, offset, r.size)
		q.queue.notify()
	}
	for ok && !q.done(slot) {
		ok = q.spin()
	}
	if ok = ok && q.succeeded(slot); ok {
		copy(r.reply, q.slotData(slot, r.size)[r.skip:])
	}
	q.unlock(true, false)
	return ok
}
