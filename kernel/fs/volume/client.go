//go:build linux

package volume

import (
	"encoding/binary"
	"slices"
	"sync"

	"golang.org/x/sys/unix"
)

// Requests of 9P2000.L. The reply to each has the next number.
const (
	rlerror   = 7
	tstatfs   = 8
	tlopen    = 12
	tlcreate  = 14
	tsymlink  = 16
	treadlink = 22
	tgetattr  = 24
	tsetattr  = 26
	treaddir  = 40
	tfsync    = 50
	tlink     = 70
	tmkdir    = 72
	trenameat = 74
	tunlinkat = 76
	tversion  = 100
	tattach   = 104
	twalk     = 110
	tread     = 116
	twrite    = 118
	tclunk    = 120
)

const (
	dialect = "9P2000.L"
	nobody  = ^uint32(0) // no fid, user or group
	noTag   = ^uint16(0)

	headerSize = 7  // size[4] type[1] tag[2]
	ioOverhead = 24 // the most that a read or write takes besides its data
	smallReply = 512
	minMessage = 2 * unix.PathMax

	maxInFlight = 16
)

// A Transport carries a request to the server, and its reply back.
type Transport interface {
	// RoundTrip returns the length of the reply. The buffers may overlap.
	RoundTrip(request, reply []byte) (int, error)
	// Poll is RoundTrip for interrupt context. Each message is a header and its
	// data. It reports false if the transport has failed.
	Poll(request, reply [2][]byte) (int, bool)
}

// A fid is the client's number for a file that it has walked to.
type fid uint32

const rootFid fid = 0

// A client is one session with a server.
type client struct {
	transport Transport
	maxData   int           // bytes in one read or write
	idle      chan *message // one for each tag that is not in use

	mu       sync.Mutex
	lastFid  fid
	freeFids []fid
}

func dial(transport Transport, maxMessage int) (*client, error) {
	c := &client{transport: transport, idle: make(chan *message, maxInFlight)}
	for tag := range uint16(maxInFlight) {
		c.idle <- &message{client: c, tag: tag}
	}
	var agreed int
	var spoken string
	hello := c.request(tversion).u32(uint32(maxMessage)).str(dialect)
	binary.LittleEndian.PutUint16(hello.bytes[headerSize-2:], noTag)
	if err := hello.send(smallReply, func(r *reply) { agreed, spoken = int(r.u32()), r.str() }); err != nil {
		return nil, err
	}
	if spoken != dialect || agreed < minMessage || agreed > maxMessage {
		return nil, unix.EPROTONOSUPPORT
	}
	// Whole pages keep the server's reads and writes aligned.
	c.maxData = (agreed - ioOverhead) &^ 4095
	return c, c.request(tattach).fid(rootFid).u32(nobody).str("root").str("").u32(nobody).do()
}

func (c *client) newFid() fid {
	c.mu.Lock()
	defer c.mu.Unlock()
	if n := len(c.freeFids) - 1; n >= 0 {
		f := c.freeFids[n]
		c.freeFids = c.freeFids[:n]
		return f
	}
	c.lastFid++
	return c.lastFid
}

func (c *client) freeFid(f fid) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.freeFids = append(c.freeFids, f)
}

// clunk has the server forget a fid, which it does even if it reports an error.
func (c *client) clunk(f fid) error {
	defer c.freeFid(f)
	return c.request(tclunk).fid(f).do()
}

// clone returns a new fid, not open, for the file of another.
func (c *client) clone(from fid) (fid, error) {
	to := c.newFid()
	err := c.request(twalk).fid(from).fid(to).u16(0).do()
	if err != nil {
		c.freeFid(to)
	}
	return to, err
}

// walk returns a new fid for the file that names lead to from the root. The
// qid is the last name's.
func (c *client) walk(names []string) (fid, qid, error) {
	const maxNames = 16 // in one request
	var last qid
	for from := rootFid; ; {
		step, to, found := names[:min(len(names), maxNames)], c.newFid(), 0
		m := c.request(twalk).fid(from).fid(to).u16(uint16(len(step)))
		for _, name := range step {
			m.str(name)
		}
		err := m.send(smallReply, func(r *reply) {
			found = int(r.u16())
			for range min(found, maxNames) {
				last = r.qid()
			}
		})
		if from != rootFid {
			c.clunk(from)
		}
		if err == nil && found != len(step) {
			err = unix.ENOENT // The protocol gives no cause after the first name.
		}
		if err != nil {
			c.freeFid(to)
			return 0, qid{}, err
		}
		if from, names = to, names[len(step):]; len(names) == 0 {
			return to, last, nil
		}
	}
}

// A message is a request that is being put together.
type message struct {
	client *client
	tag    uint16
	bytes  []byte
	// tail ends the request. It is the program's memory and may fault, so it is
	// read only by send, which gives the message back whatever happens.
	tail []byte
}

// request starts a message, which must be sent.
func (c *client) request(kind byte) *message {
	m := <-c.idle
	m.bytes = append(m.bytes[:0], 0, 0, 0, 0, kind)
	return m.u16(m.tag)
}

func (m *message) with(bytes []byte) *message { m.bytes = bytes; return m }

func (m *message) u16(v uint16) *message { return m.with(binary.LittleEndian.AppendUint16(m.bytes, v)) }
func (m *message) u32(v uint32) *message { return m.with(binary.LittleEndian.AppendUint32(m.bytes, v)) }
func (m *message) u64(v uint64) *message { return m.with(binary.LittleEndian.AppendUint64(m.bytes, v)) }
func (m *message) fid(f fid) *message    { return m.u32(uint32(f)) }

func (m *message) str(s string) *message {
	m.u16(uint16(len(s)))
	return m.with(append(m.bytes, s...))
}

func (m *message) data(p []byte) *message {
	m.tail = p
	return m.u32(uint32(len(p)))
}

func (m *message) time(t unix.Timespec) *message { return m.u64(uint64(t.Sec)).u64(uint64(t.Nsec)) }

// do sends a request whose reply says only whether it worked.
func (m *message) do() error { return m.send(smallReply, func(*reply) {}) }

// send sends the request, and has parse read a reply of up to the given size.
func (m *message) send(size int, parse func(*reply)) error {
	defer func() {
		m.tail = nil
		m.client.idle <- m
	}()
	m.bytes = append(m.bytes, m.tail...)
	request := slices.Grow(m.bytes, max(0, size-len(m.bytes)))
	m.bytes = request
	binary.LittleEndian.PutUint32(request, uint32(len(request)))
	kind, tag := request[4], binary.LittleEndian.Uint16(request[5:])
	n, err := m.client.transport.RoundTrip(request, request[:size])
	if err != nil {
		return unix.EIO
	}
	r := &reply{bytes: request[:n]}
	length, gotKind, gotTag := int(r.u32()), r.u8(), r.u16()
	if r.broken || length < headerSize || length > n || gotTag != tag {
		return unix.EIO
	}
	const maxErrno = 4095
	switch r.bytes = r.bytes[:length-headerSize]; gotKind {
	case kind + 1:
		if parse(r); !r.broken {
			return nil
		}
	case rlerror:
		if errno := r.u32(); errno > 0 && errno <= maxErrno {
			return unix.Errno(errno)
		}
	}
	return unix.EIO
}

// A reply is what is left to read of one. Past its end it reads as zero, and is
// broken.
type reply struct {
	bytes  []byte
	broken bool
}

func (r *reply) take(n int) []byte {
	if n > len(r.bytes) {
		r.bytes, r.broken = nil, true
		return make([]byte, min(n, 8))
	}
	taken := r.bytes[:n]
	r.bytes = r.bytes[n:]
	return taken
}

func (r *reply) u8() byte     { return r.take(1)[0] }
func (r *reply) u16() uint16  { return binary.LittleEndian.Uint16(r.take(2)) }
func (r *reply) u32() uint32  { return binary.LittleEndian.Uint32(r.take(4)) }
func (r *reply) u64() uint64  { return binary.LittleEndian.Uint64(r.take(8)) }
func (r *reply) str() string  { return string(r.take(int(r.u16()))) }
func (r *reply) data() []byte { return r.take(int(r.u32())) }

func (r *reply) time() unix.Timespec { return unix.Timespec{Sec: int64(r.u64()), Nsec: int64(r.u64())} }

// A qid is the server's name for a file.
type qid struct {
	kind  uint32 // S_IFDIR, S_IFLNK, or S_IFREG for all others
	inode uint64
}

func (r *reply) qid() qid {
	const isDir, isSymlink = 0x80, 0x02
	bits, _, inode := r.u8(), r.u32(), r.u64()
	switch {
	case bits&isDir != 0:
		return qid{unix.S_IFDIR, inode}
	case bits&isSymlink != 0:
		return qid{unix.S_IFLNK, inode}
	}
	return qid{unix.S_IFREG, inode}
}
