//go:build linux

package volume

import (
	"encoding/binary"

	"github.com/yolk-go/yolk/kernel/fs/cache"
	"golang.org/x/sys/unix"
)

// pollTag is the tag of requests made in interrupt context. The transport carries
// one of those at a time.
const pollTag = maxInFlight

// A poller reads and writes in interrupt context, so it has its buffers ready.
type poller struct {
	request [headerSize + 16]byte // fid[4] offset[8] count[4]
	reply   [headerSize + 4]byte  // count[4]
}

// exchange sends a Tread or a Twrite for data, and returns the reply's count.
func (p *poller) exchange(f *openFid, kind byte, data []byte, offset int64) (int, bool) {
	le := binary.LittleEndian
	request, reply := [2][]byte{p.request[:], data}, [2][]byte{p.reply[:]}
	if kind == tread {
		request[1], reply[1] = nil, data
	}
	le.PutUint32(p.request[:], uint32(len(p.request)+len(request[1])))
	p.request[4] = kind
	le.PutUint16(p.request[5:], pollTag)
	le.PutUint32(p.request[headerSize:], uint32(f.number))
	le.PutUint64(p.request[headerSize+4:], uint64(offset))
	le.PutUint32(p.request[headerSize+12:], uint32(len(data)))
	length, ok := f.transport.Poll(request, reply)
	count := int(le.Uint32(p.reply[headerSize:]))
	return count, ok && p.reply[4] == kind+1 && le.Uint16(p.reply[5:]) == pollTag &&
		count <= len(data) && length >= len(p.reply)+min(count, len(reply[1]))
}

// read fills data, with zeros past the end of the file.
func (p *poller) read(f *openFid, data []byte, offset int64) bool {
	for len(data) > 0 {
		n, ok := p.exchange(f, tread, data[:min(len(data), f.maxData)], offset)
		if !ok || n == 0 {
			clear(data)
			return ok
		}
		data, offset = data[n:], offset+int64(n)
	}
	return true
}

func (p *poller) write(f *openFid, data []byte, offset int64) bool {
	for len(data) > 0 {
		n, ok := p.exchange(f, twrite, data[:min(len(data), f.maxData)], offset)
		if !ok || n == 0 {
			return false
		}
		data, offset = data[n:], offset+int64(n)
	}
	return true
}

// A crashFile is a file that the server has open for the report of a crash.
type crashFile struct {
	file   *openFid
	poller poller
}

func (c *crashFile) PollWrite(p []byte, offset int64) bool { return c.poller.write(c.file, p, offset) }

func (c *content) CrashWriter(appending bool) (cache.PollWriter, error) {
	if !appending {
		return &crashFile{file: c.openFid}, nil
	}
	// Only the host knows where the end will be. This fid is never clunked.
	c.names.RLock()
	defer c.names.RUnlock()
	var again *openFid
	err := c.byName(func(f fid) (err error) {
		if f, err = c.clone(f); err != nil {
			return err
		}
		again = c.keepOpen(f)
		if err = c.request(tlopen).fid(f).u32(unix.O_WRONLY | unix.O_APPEND).do(); err != nil {
			again.Close()
		}
		return err
	})
	return &crashFile{file: again}, err
}
