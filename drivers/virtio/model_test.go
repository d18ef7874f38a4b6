package virtio

import (
	"encoding/binary"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"unsafe"
)

var le = binary.LittleEndian

// memory is a model of physical memory, above 4 GiB so that both halves of an
// address matter.
type memory struct {
	bytes []byte
	given int
}

const memoryBase = 5 << 30

func newMemory(size int) *memory { return &memory{bytes: make([]byte, size)} }

func (m *memory) dma(size int) ([]byte, uint64, error) {
	start := m.given
	if m.given += (size + 4095) &^ 4095; m.given > len(m.bytes) {
		return nil, 0, fmt.Errorf("no memory for %d bytes", size)
	}
	return m.bytes[start : start+size], memoryBase + uint64(start), nil
}

func (m *memory) at(addr uint64, size int) []byte { return m.bytes[addr-memoryBase:][:size] }

func (m *memory) word(addr uint64) *atomic.Uint32 {
	return (*atomic.Uint32)(unsafe.Pointer(&m.at(addr, 4)[0]))
}

// A modelRing is the device's side of a ring. It works from addresses and the
// specification's offsets, and panics if the driver breaks a rule.
type modelRing struct {
	*memory
	ringAddresses
	size       int
	eventIndex bool

	seen, pushed, flushed uint16
	usedFlags             uint32
	held                  map[uint16]bool // descriptors
}

// A request is a chain as the device sees it.
type request struct {
	ids  []uint16
	data []byte
	room [][]byte
}

func (r *modelRing) availIndex() uint16 { return uint16(r.word(r.avail).Load() >> 16) }

func (r *modelRing) pop() *request {
	if r.availIndex() == r.seen {
		return nil
	}
	if r.held == nil {
		r.held = map[uint16]bool{}
	}
	id := le.Uint16(r.at(r.avail+4+2*uint64(int(r.seen)%r.size), 2))
	r.seen++
	q := new(request)
	for {
		if int(id) >= r.size || r.held[id] {
			panic(fmt.Sprint("the driver offered descriptor ", id, ", which is not its own"))
		}
		r.held[id], q.ids = true, append(q.ids, id)
		d := r.at(r.descriptors+16*uint64(id), 16)
		b, flags := r.at(le.Uint64(d), int(le.Uint32(d[8:]))), le.Uint16(d[12:])
		switch {
		case len(b) == 0:
			panic("an empty descriptor")
		case flags&2 != 0:
			q.room = append(q.room, b)
		case q.room != nil:
			panic("a readable descriptor after a writable one")
		default:
			q.data = append(q.data, b...)
		}
		if flags&1 == 0 {
			return q
		}
		id = le.Uint16(d[14:])
	}
}

// push answers a request with as much of reply as fits, and returns how much.
func (r *modelRing) push(q *request, reply []byte) (n int) {
	for _, b := range q.room {
		n += copy(b, reply[n:])
	}
	for _, id := range q.ids {
		delete(r.held, id)
	}
	r.pushRaw(uint32(q.ids[0]), uint32(n))
	return n
}

func (r *modelRing) pushRaw(id, length uint32) {
	element := r.at(r.used+4+8*uint64(int(r.pushed)%r.size), 8)
	le.PutUint32(element, id)
	le.PutUint32(element[4:], length)
	r.pushed++
}

// flush publishes what was pushed, and reports whether the driver wants an interrupt.
func (r *modelRing) flush() bool {
	before := r.flushed
	r.flushed = r.pushed
	r.word(r.used).Store(uint32(r.flushed)<<16 | r.usedFlags)
	if !r.eventIndex {
		return before != r.flushed && r.word(r.avail).Load()&1 == 0
	}
	event := uint16(r.word(r.avail + 4 + 2*uint64(r.size)).Load())
	for i := before; i != r.flushed; i++ {
		if i == event {
			return true
		}
	}
	return false
}

// wantNotification asks for a notification of the next request, or for none.
func (r *modelRing) wantNotification(want bool) {
	if !r.eventIndex {
		r.usedFlags = map[bool]uint32{false: 1}[want]
		r.word(r.used).Store(uint32(r.flushed)<<16 | r.usedFlags)
	} else if want {
		r.word(r.used + 4 + 8*uint64(r.size)).Store(uint32(r.seen))
	}
}

// A model is a device behind MMIO registers. A test plays its part through
// next and complete.
type model struct {
	*memory
	offered  uint64
	maxQueue uint32
	handler  func()
	rings    [8]modelRing
	notified [8]chan struct{}

	mu                        sync.Mutex
	regs                      map[uintptr]uint32
	config                    [512]byte
	accepted                  uint64
	notifications, interrupts int
}

func newModel(kind Kind, features uint64) *model {
	m := &model{memory: newMemory(2 << 20), offered: features | 1<<32, maxQueue: 1024}
	m.regs = map[uintptr]uint32{0x000: 0x74726976, 0x004: 2, 0x008: uint32(kind)}
	for i := range m.notified {
		m.notified[i] = make(chan struct{}, 1)
	}
	return m
}

func (m *model) host() Host {
	return Host{DMA: m.dma, Listen: func(handler func()) error { m.handler = handler; return nil }}
}

func (m *model) transport() Transport {
	return must(NewMMIO(m, m.host()))
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func (m *model) Read(offset uintptr, size int) uint32 {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case offset >= 0x100:
		return le.Uint32(m.config[offset-0x100:]) & (1<<(8*size) - 1)
	case offset == 0x010:
		return uint32(m.offered >> (32 * m.regs[0x014]))
	case offset == 0x034:
		return m.maxQueue
	}
	return m.regs[offset]
}

func (m *model) Write(offset uintptr, _ int, value uint32) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.regs[offset] = value
	pair := func(offset uintptr) uint64 { return uint64(m.regs[offset+4])<<32 | uint64(m.regs[offset]) }
	switch offset {
	case 0x020:
		m.accepted |= uint64(value) << (32 * m.regs[0x024])
	case 0x040: // legacy: the device works out the parts' places
		start, size, align := uint64(value)*uint64(m.regs[0x028]), uint64(m.regs[0x038]), uint64(m.regs[0x03c])
		m.rings[m.regs[0x030]] = modelRing{
			memory: m.memory, ringAddresses: ringAddresses{start, start + 16*size, (start + 18*size + 6 + align - 1) / align * align},
			size: int(size), eventIndex: m.accepted&(1<<29) != 0,
		}
	case 0x044:
		m.rings[m.regs[0x030]] = modelRing{
			memory: m.memory, ringAddresses: ringAddresses{pair(0x080), pair(0x090), pair(0x0a0)},
			size: int(m.regs[0x038]), eventIndex: m.accepted&(1<<29) != 0,
		}
	case 0x050:
		if m.regs[0x070]&4 == 0 {
			panic("a notification before DRIVER_OK")
		}
		m.notifications++
		select {
		case m.notified[value] <- struct{}{}:
		default:
		}
	case 0x064:
		m.regs[0x060] &^= value
	}
}

func (m *model) raise(cause uint32) {
	m.mu.Lock()
	m.regs[0x060] |= cause
	m.interrupts++
	m.mu.Unlock()
	m.handler()
}

// next returns the next request of a queue, sleeping until it is notified.
func (m *model) next(queue int) *request {
	r := &m.rings[queue]
	for {
		if q := r.pop(); q != nil {
			r.wantNotification(false)
			return q
		}
		if r.wantNotification(true); r.availIndex() == r.seen {
			<-m.notified[queue]
		}
	}
}

func (m *model) complete(queue int, q *request, reply []byte) {
	m.rings[queue].push(q, reply)
	m.flush(queue)
}

func (m *model) flush(queue int) {
	if m.rings[queue].flush() {
		m.raise(1)
	}
}

// bothWays runs a test with and without the event index.
func bothWays(t *testing.T, test func(t *testing.T, features uint64)) {
	t.Run("event index", func(t *testing.T) { test(t, featureEventIndex) })
	t.Run("flags", func(t *testing.T) { test(t, 0) })
}
