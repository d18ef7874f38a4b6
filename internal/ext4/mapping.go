package ext4

import (
	"slices"
	"sync/atomic"
	"syscall"
)

// A PollDevice is a device for a caller that cannot block. Its methods spin, and
// report whether they succeeded.
type PollDevice interface {
	PollRead(p []byte, offset int64) bool
	PollWrite(p []byte, offset int64) bool
}

// A Mapping lets a page fault read and write a file. Its Poll methods take no lock
// and allocate nothing. Only one may run at a time on a file system, and that one
// must not be descheduled.
//
// They find blocks in a copy of the file's extents. To write where the file has no
// data they use spare blocks, and note that in a log; see spare.go. While a file
// is mapped its other writes go straight to the device, where a fault finds them.
type Mapping struct {
	file    *File
	device  PollDevice
	extents atomic.Pointer[[]extent]
	tail    []byte // for the block in which the file ends

	// Guarded by FS.mu.
	users              int
	staleFrom, staleTo uint64 // the blocks whose extents have changed since the copy
}

// Map returns the file's mapping. Each call needs an Unmap, before Close.
func (f *File) Map(device PollDevice, writable bool) (m *Mapping, err error) {
	fs := f.fs
	prepare := func() error {
		in, err := f.regular()
		if writable {
			in, err = f.writable(false)
		}
		if err != nil {
			return err
		}
		if m = f.mapping; m == nil {
			m = &Mapping{file: f, device: device, tail: fs.newBlock()}
			list := in.appendExtents(nil, 0, maxFileBlocks)
			if m.extents.Store(&list); fs.anyReplayed(list) {
				return syscall.ENODEV
			}
			if fs.emptyWriteBehind(); fs.direct == nil {
				fs.direct = make([]byte, maxWriteStep+2*fs.blockSize)
			}
		}
		if writable {
			in.touchContents()
			fs.startSpare()
			fs.spare.writers++
		}
		m.users++
		f.mapping = m
		return nil
	}
	if writable {
		err = fs.update(prepare)
	} else {
		err = fs.view(prepare)
	}
	return m, err
}

// anyReplayed reports whether some of a file's data is only in the journal.
func (fs *FS) anyReplayed(list []extent) bool {
	for block := range fs.replayed {
		if slices.ContainsFunc(list, func(e extent) bool { return e.start <= block && block < e.end() }) {
			return true
		}
	}
	return false
}

// Unmap undoes one Map. After the last, no Poll method may be called.
func (m *Mapping) Unmap(writable bool) error {
	fs := m.file.fs
	return fs.view(func() error {
		defer func() {
			if m.users--; m.users == 0 {
				m.file.mapping = nil
			}
		}()
		if !writable {
			return nil
		}
		fs.spare.writers--
		fs.settle()
		return nil
	})
}

func (in inode) appendExtents(list []extent, from, end uint64) []extent {
	for from < end {
		e := in.lookup(from).before(end)
		if last := len(list) - 1; last >= 0 && list[last].joins(e) {
			list[last].length += e.length
		} else if !e.isHole() {
			list = append(list, e)
		}
		from = e.logicalEnd()
	}
	return list
}

func (m *Mapping) outdate(from, end uint64) {
	switch fs := m.file.fs; {
	case from == end:
	case m.staleFrom == m.staleTo:
		m.staleFrom, m.staleTo, fs.stale = from, end, append(fs.stale, m)
	default:
		m.staleFrom, m.staleTo = min(m.staleFrom, from), max(m.staleTo, end)
	}
}

// publish renews the copies of extents that have changed. When it returns, no
// fault uses an old one.
func (fs *FS) publish() {
	if len(fs.stale) == 0 || fs.rescuing() {
		return
	}
	for _, m := range fs.stale {
		old, from, end := *m.extents.Load(), m.staleFrom, m.staleTo
		first, after := searchExtents(old, from), searchExtents(old, end)
		list := append(make([]extent, 0, len(old)+2), old[:first]...)
		if first < len(old) && old[first].logical < from {
			list = append(list, old[first].before(from))
		}
		list = fs.inode(m.file.number()).appendExtents(list, from, end)
		if after < len(old) {
			list = append(append(list, old[after].from(max(end, old[after].logical))), old[after+1:]...)
		}
		m.extents.Store(&list)
		m.staleFrom, m.staleTo = 0, 0
	}
	fs.stale = nil
	fs.awaitPoll()
}

// awaitPoll waits for the Poll method that is running on another core, if any.
func (fs *FS) awaitPoll() {
	for seen := fs.polls.Load(); seen%2 == 1 && fs.polls.Load() == seen && !fs.rescuing(); {
	}
}

// searchExtents returns the index of the first extent that ends after a block.
func searchExtents(list []extent, logical uint64) int {
	low, high := 0, len(list)
	for low < high {
		if middle := (low + high) / 2; list[middle].logicalEnd() > logical {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return low
}

// locate returns the extent or hole that goes on from a block, up to end.
func (m *Mapping) locate(logical, end uint64) extent {
	// An entry leaves the log only after it has come into the copy, so the log
	// is read first.
	if s := m.file.fs.spareLog.Load(); s != nil {
		var e extent
		if e, end = s.find(m.file.ref, logical, end); e.length > 0 {
			return e
		}
	}
	list := *m.extents.Load()
	if i := searchExtents(list, logical); i < len(list) {
		if list[i].logical <= logical {
			return list[i].from(logical).before(end)
		}
		end = min(end, list[i].logical)
	}
	return extent{logical: logical, run: run{length: end - logical}}
}

// PollRead fills p from an offset that starts a block.
func (m *Mapping) PollRead(p []byte, offset int64) (ok bool) {
	fs := m.file.fs
	fs.polls.Add(1)
	logical, end := uint64(offset)/fs.blockSize, divideUp(uint64(offset)+uint64(len(p)), fs.blockSize)
	for ok = true; ok && logical < end; {
		e := m.locate(logical, end)
		part := p[:min(uint64(len(p)), e.length*fs.blockSize)]
		if e.hasData() {
			ok = m.device.PollRead(part, fs.offsetOf(e.start))
		} else {
			clear(part)
		}
		p, logical = p[len(part):], e.logicalEnd()
	}
	fs.polls.Add(1)
	return ok
}

// PollWrite writes p at an offset that starts a block. It ends with a block, or
// where the file does. It fails if the spare blocks or their log have run out.
func (m *Mapping) PollWrite(p []byte, offset int64) (ok bool) {
	fs := m.file.fs
	fs.polls.Add(1)
	s := fs.spareLog.Load()
	logical, end := uint64(offset)/fs.blockSize, divideUp(uint64(offset)+uint64(len(p)), fs.blockSize)
	for ok = s != nil && fs.failure.Load() == nil && !fs.ended.Load(); ok && logical < end; {
		e := m.locate(logical, end)
		isNew := !e.hasData()
		if isNew {
			if e, ok = s.take(e); !ok {
				break
			}
		}
		part := p[:min(uint64(len(p)), e.length*fs.blockSize)]
		if ok = m.pollBlocks(part, e.start); ok && isNew {
			s.record(m.file.ref, e)
		}
		p, logical = p[len(part):], e.logicalEnd()
	}
	fs.polls.Add(1)
	return ok
}

func (m *Mapping) pollBlocks(p []byte, block uint64) bool {
	fs := m.file.fs
	whole := len(p) - len(p)%len(m.tail)
	if whole > 0 && !m.device.PollWrite(p[:whole], fs.offsetOf(block)) {
		return false
	}
	if whole == len(p) {
		return true
	}
	clear(m.tail[copy(m.tail, p[whole:]):])
	return m.device.PollWrite(m.tail, fs.offsetOf(block)+int64(whole))
}

// writeDirect is writeData for a run of blocks, with no delay.
func (fs *FS) writeDirect(block, offset uint64, p []byte, isNew bool) {
	end := offset + uint64(len(p))
	count := divideUp(end, fs.blockSize)
	prepare := func(i uint64) {
		if data := fs.direct[i*fs.blockSize:][:fs.blockSize]; isNew {
			clear(data)
		} else {
			fs.readBlock(block+i, data)
		}
	}
	if offset > 0 {
		prepare(0)
	}
	if end%fs.blockSize != 0 && (count > 1 || offset == 0) {
		prepare(count - 1)
	}
	copy(fs.direct[offset:], p)
	fs.queue(block, fs.direct[:count*fs.blockSize])
	fs.submit()
}
