//go:build linux

package file

import (
	"encoding/binary"
	"math/bits"
	"sync"

	"golang.org/x/sys/unix"
)

const (
	atomicWrite     = 4096 // PIPE_BUF: a write up to this size is never split
	defaultPipeSize = 64 << 10
	MaxPipeSize     = 1 << 20
)

// A Pipe is the buffer of a pipe or a FIFO.
//
// Lock order: reading, mu, the queue's.
type Pipe struct {
	inode   uint64
	queue   Queue
	reading sync.Mutex // held by whoever is taking bytes out

	mu       sync.Mutex
	buffer   []byte // holds bytes from start on
	start    int
	capacity int
	// The ends that are open now, and that were ever opened.
	readers, writers       int
	allReaders, allWriters int
}

// NewPipe returns a pipe with no ends open.
func NewPipe() *Pipe { return &Pipe{inode: NewInode(), capacity: defaultPipeSize} }

// A PipeEnd is a pipe, open for reading, writing or both.
type PipeEnd struct {
	pipe          *Pipe
	reads, writes bool
	// A FIFO's reader has not been hung up on until it has had a writer.
	pastWriters int
}

// Ends opens both ends of a new pipe.
func (p *Pipe) Ends() (r, w *PipeEnd) { return p.join(true, false), p.join(false, true) }

func (p *Pipe) join(reads, writes bool) *PipeEnd {
	e := &PipeEnd{pipe: p, reads: reads, writes: writes, pastWriters: p.allWriters - p.writers}
	if reads {
		p.readers++
		p.allReaders++
	}
	if writes {
		p.writers++
		p.allWriters++
	}
	return e
}

// Open opens a FIFO, and unless told otherwise waits for its other end.
func (p *Pipe) Open(flags int) (*PipeEnd, error) {
	mode, blocking := flags&unix.O_ACCMODE, flags&unix.O_NONBLOCK == 0
	p.mu.Lock()
	defer p.mu.Unlock()
	if mode == unix.O_WRONLY && !blocking && p.readers == 0 {
		return nil, unix.ENXIO
	}
	e := p.join(mode != unix.O_WRONLY, mode != unix.O_RDONLY)
	p.queue.Notify(Urgent) // which only those who wait below ask for
	if !blocking || p.readers > 0 && p.writers > 0 {
		return e, nil
	}
	peers := &p.allWriters
	if e.writes {
		peers = &p.allReaders
	}
	waiter := NewWaiter(0)
	defer waiter.Stop()
	waiter.Watch(&p.queue, Urgent)
	for seen := *peers; *peers == seen; {
		p.mu.Unlock()
		waiter.Sleep()
		p.mu.Lock()
	}
	return e, nil
}

// End returns e. It finds the pipe in a File that embeds one.
func (e *PipeEnd) End() *PipeEnd { return e }

// SamePipe reports whether two ends belong to one pipe.
func (e *PipeEnd) SamePipe(other *PipeEnd) bool { return e.pipe == other.pipe }

func (p *Pipe) length() int { return len(p.buffer) - p.start }

func (e *PipeEnd) Read(b []byte) (int, error) {
	return e.Take(len(b), func(data []byte) (int, error) { return copy(b, data), nil })
}

// Take offers up to limit bytes to consume, and removes those that it accepts.
func (e *PipeEnd) Take(limit int, consume func([]byte) (int, error)) (int, error) {
	p := e.pipe
	p.reading.Lock()
	defer p.reading.Unlock()
	p.mu.Lock()
	data, open := p.buffer[p.start:], p.writers > 0
	p.mu.Unlock()
	switch {
	case limit == 0 || len(data) == 0 && !open:
		return 0, nil
	case len(data) == 0:
		return 0, unix.EAGAIN
	}
	// Writers only append, so data stays as it is without the lock.
	n, err := consume(data[:min(limit, len(data))])
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.start += n; p.start >= p.length() {
		p.buffer, p.start = append(p.buffer[:0], p.buffer[p.start:]...), 0
	}
	if n > 0 {
		p.queue.Notify(Writable)
	}
	return n, err
}

// room returns how many bytes fit, or why fewer than least do.
func (p *Pipe) room(least int) (int, error) {
	room := p.capacity - p.length()
	switch {
	case p.readers == 0:
		return 0, unix.EPIPE
	case room < least:
		return 0, unix.EAGAIN
	}
	return room, nil
}

func (e *PipeEnd) Write(b []byte) (int, error) {
	if len(b) == 0 {
		return 0, nil
	}
	p := e.pipe
	p.mu.Lock()
	defer p.mu.Unlock()
	room, err := p.room(min(len(b), atomicWrite))
	if err != nil {
		return 0, err
	}
	return p.push(b[:min(len(b), room)]), nil
}

func (p *Pipe) push(b []byte) int {
	p.buffer = append(p.buffer, b...)
	p.queue.Notify(Readable)
	return len(b)
}

// Put has produce fill as much of scratch as the pipe has room for, and adds
// that. What was produced cannot be handed back, so if another writer takes
// the room meanwhile, the pipe overfills.
func (e *PipeEnd) Put(scratch []byte, produce func([]byte) (int, error)) (int, error) {
	p := e.pipe
	p.mu.Lock()
	room, err := p.room(1)
	p.mu.Unlock()
	if err != nil {
		return 0, err
	}
	n, err := produce(scratch[:min(len(scratch), room)])
	if n == 0 {
		return 0, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.push(scratch[:n]), nil
}

func (e *PipeEnd) Queue() *Queue { return &e.pipe.queue }

func (e *PipeEnd) Ready() (events Events) {
	p := e.pipe
	p.mu.Lock()
	defer p.mu.Unlock()
	if e.reads && p.length() > 0 {
		events |= Readable
	}
	if e.reads && p.writers == 0 && p.allWriters > e.pastWriters {
		events |= HungUp
	}
	if e.writes && p.capacity-p.length() >= atomicWrite {
		events |= Writable
	}
	if e.writes && p.readers == 0 {
		events |= Failed
	}
	return events
}

// Capacity returns how many bytes the pipe holds.
func (e *PipeEnd) Capacity() int {
	e.pipe.mu.Lock()
	defer e.pipe.mu.Unlock()
	return e.pipe.capacity
}

// SetCapacity sets the capacity to the next power of two, and returns that.
func (e *PipeEnd) SetCapacity(size uint) (int, error) {
	if size > MaxPipeSize {
		return 0, unix.EPERM
	}
	p := e.pipe
	p.mu.Lock()
	defer p.mu.Unlock()
	capacity := 1 << bits.Len(max(size, atomicWrite)-1)
	if capacity < p.length() {
		return 0, unix.EBUSY
	}
	p.capacity = capacity
	p.queue.Notify(Writable)
	return capacity, nil
}

// Control answers FIONREAD.
func (e *PipeEnd) Control(request uint, arg []byte) error {
	if request != unix.TIOCINQ {
		return unix.ENOTTY
	}
	e.pipe.mu.Lock()
	defer e.pipe.mu.Unlock()
	binary.LittleEndian.PutUint32(arg, uint32(e.pipe.length()))
	return nil
}

func (e *PipeEnd) Stat() (unix.Stat_t, error) {
	return Anonymous(unix.S_IFIFO|0o600, e.pipe.inode), nil
}

func (e *PipeEnd) Close() error {
	p := e.pipe
	p.mu.Lock()
	if e.reads {
		p.readers--
	}
	if e.writes {
		p.writers--
	}
	readers, writers := p.readers, p.writers
	p.mu.Unlock()
	switch {
	case readers == 0 && writers == 0:
		// A FIFO forgets what nobody read.
		e.Take(MaxPipeSize, func(data []byte) (int, error) { return len(data), nil })
	case readers == 0:
		p.queue.Notify(Failed)
	case writers == 0:
		p.queue.Notify(HungUp)
	}
	return nil
}
