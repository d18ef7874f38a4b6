//go:build linux

package cache

import (
	"io"
	"math"
	"sync"
	"sync/atomic"

	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/trap"
	"golang.org/x/sys/unix"
)

// What goroutines do to a file. The program's buffer may fault, so it is never
// touched under lock: pages are pinned, copied and unpinned, a cluster at a time.

// MaxSize is the size of the largest file.
const MaxSize = math.MaxInt64 - MaxTransfer

// A batch is consecutive pages, each pinned or absent.
type batch struct {
	first int64
	count int
	pages [clusterPages]page
}

// batchFor returns an empty batch for the start of a range of bytes.
func batchFor(offset, length int64) batch {
	e := pagesOf(offset, length)
	return batch{first: e.start, count: int(min(e.end-e.start, clusterPages))}
}

func (b *batch) pin(i int, slot *page) {
	*slot = (*slot + onePin) | referenced
	b.pages[i] = *slot
}

// pinPresent pins those pages of a batch that are present. It runs under lock.
func (f *File) pinPresent(b *batch) {
	for i := range b.count {
		if slot := f.find(b.first + int64(i)); slot != nil {
			b.pin(i, slot)
		}
	}
}

func (f *File) unpin(b *batch) {
	trap.Call(func() {
		lock.Lock()
		for i, p := range b.pages[:b.count] {
			if p != 0 {
				*f.find(b.first + int64(i)) -= onePin
			}
		}
		lock.Unlock()
	})
}

// copyIn copies p, which starts at an offset, to the batch's pages and unpins them.
func (f *File) copyIn(b *batch, p []byte, offset int64) {
	defer f.unpin(b)
	start := int(offset % pageSize)
	for _, pinned := range b.pages[:b.count] {
		part := p[:min(len(p), pageSize-start)]
		if pinned != 0 {
			copy(pinned.bytes()[start:], part)
		}
		p, start = p[len(part):], 0
	}
}

// ReadAt is short only at the end of the file.
func (f *File) ReadAt(p []byte, offset int64) (done int, err error) {
	f.mu.RLock()
	defer f.mu.RUnlock()
	p = p[:max(0, min(int64(len(p)), f.Size()-offset))]
	for done < len(p) {
		n, err := f.readSome(p[done:], offset+int64(done))
		if err != nil && done == 0 {
			return 0, err
		} else if err != nil {
			break
		}
		done += n
	}
	return done, nil
}

func (f *File) readSome(p []byte, offset int64) (done int, err error) {
	b := batchFor(offset, int64(len(p)))
	absent, evictions := extent{b.first, b.first}, uint64(0)
	end := f.readAhead(pagesOf(offset, int64(len(p))))
	trap.Call(func() {
		lock.Lock()
		if f.backing != nil {
			absent.end, _ = f.seek(b.first, end)
			evictions = f.evictions
		}
		if absent.end == absent.start {
			f.pinPresent(&b)
		}
		lock.Unlock()
	})
	if absent.end > absent.start {
		return f.readAbsent(p, offset, absent, evictions)
	}
	defer f.unpin(&b)
	for _, pinned := range b.pages[:b.count] {
		at := offset + int64(done)
		part := p[done:min(len(p), done+int(pageSize-at%pageSize))]
		switch {
		case pinned != 0:
			copy(part, pinned.bytes()[at%pageSize:])
		case f.backing == nil:
			clear(part[copy(part, f.lentFrom(at)):])
		default:
			return done, nil
		}
		done += len(part)
	}
	return done, nil
}

// maxReadPages is the most that one read asks of a backing.
const maxReadPages = 256

// readAhead returns the page up to which to read, if the wanted pages are absent.
// A read that goes on from the last reads ahead, the more the longer that lasts.
func (f *File) readAhead(wanted extent) (end int64) {
	count := wanted.end - wanted.start
	if wanted.start == 0 || wanted.start == f.readEnd.Load() {
		count = max(count, clusterPages, 2*f.readPages.Load())
	}
	return wanted.start + min(count, maxReadPages)
}

var (
	buffers     = sync.Pool{New: func() any { return new([MaxTransfer]byte) }}
	longBuffers = make(chan []byte, 2) // few, as each takes much of a small machine
	longReads   atomic.Int32
)

// readBuffer returns a buffer for the start of a range, and how to give it back.
func readBuffer(size int64) (data []byte, done func()) {
	if size > MaxTransfer {
		select {
		case data = <-longBuffers:
		default:
			if int(longReads.Load()) < cap(longBuffers) && int(longReads.Add(1)) <= cap(longBuffers) {
				data = make([]byte, maxReadPages*pageSize)
			}
		}
	}
	if data != nil {
		return data[:size], func() { longBuffers <- data }
	}
	short := buffers.Get().(*[MaxTransfer]byte)
	return short[:min(size, MaxTransfer)], func() { buffers.Put(short) }
}

// readAbsent reads pages that were absent when the file had had that many evictions.
func (f *File) readAbsent(p []byte, offset int64, absent extent, evictions uint64) (int, error) {
	data, done := readBuffer(f.span(absent))
	defer done()
	n, err := f.backing.ReadAt(data, absent.start*pageSize)
	if err != nil && err != io.EOF {
		return 0, err
	}
	clear(data[n:])
	read := pagesOf(absent.start*pageSize, int64(len(data)))
	f.readEnd.Store(read.end)
	f.readPages.Store(read.end - read.start)
	// Long reads of a file that cannot fit would only push other pages out.
	streams := len(data) > MaxTransfer && len(p) >= len(data)-pageSize && f.Size() > Available()
	for at := 0; at < len(data) && !streams; at += MaxTransfer {
		trap.Call(func() {
			lock.Lock()
			// Meanwhile a view may have stored to a page that has come and gone.
			if makeRoom(); f.evictions == evictions {
				f.insertAll(absent.start+int64(at/pageSize), data[at:min(at+MaxTransfer, len(data))])
			}
			lock.Unlock()
		})
	}
	return copy(p, data[offset%pageSize:]), nil
}

// WriteAt stores p in dirty pages. It returns an error only if it stored nothing.
func (f *File) WriteAt(p []byte, offset int64) (int, error) {
	n, err := f.store(p, offset, int64(len(p)))
	if n > 0 {
		return int(n), nil
	}
	return 0, err
}

// Allocate makes the pages of a range dirty, and extends the file over them.
func (f *File) Allocate(offset, length int64) error {
	size := f.Size()
	_, err := f.store(nil, offset, length)
	if err != nil {
		f.Truncate(size)
	}
	return err
}

// store dirties length bytes, and copies to them what p has.
func (f *File) store(p []byte, offset, length int64) (done int64, err error) {
	if offset > MaxSize-length {
		return 0, unix.EFBIG
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if offset+length > f.Size() && (offset > f.Size() || p == nil) {
		f.erase(f.Size(), pagesOf(0, f.Size()).end*pageSize) // A view may have stored past the end.
	}
	defer func() {
		if done < length { // It failed, perhaps by a fault in p.
			f.erase(f.Size(), MaxSize)
		}
	}()
	for collected := false; done < length; {
		at := offset + done
		b, errno := f.pinDirty(at, length-done)
		switch {
		case b.count > 0:
		case errno == unix.ENOMEM && !collected:
			collect()
			collected = true
			continue
		case errno == unix.ENOMEM:
			return done, unix.ENOSPC
		default:
			return done, errno
		}
		f.copyIn(&b, p[min(done, int64(len(p))):], at)
		done = min(length, (b.first+int64(b.count))*pageSize-offset)
		f.size.Store(max(f.Size(), offset+done))
	}
	return done, nil
}

// pinDirty pins and dirties the first pages of a range, up to one that fails.
func (f *File) pinDirty(offset, length int64) (b batch, errno unix.Errno) {
	b = batchFor(offset, length)
	trap.Call(func() {
		lock.Lock()
		makeRoom()
		critical := mm.Critical()
		for i := 0; i < b.count; i++ {
			var slot *page
			if n := b.first + int64(i); critical && f.find(n) == nil {
				errno = unix.ENOMEM
			} else if slot, errno = f.load(n); errno == 0 && !f.markDirty(slot) {
				errno = unix.ENOSPC
			}
			if errno != 0 {
				b.count = i
			} else {
				b.pin(i, slot)
			}
		}
		lock.Unlock()
	})
	return b, errno
}

// WriteThrough writes p to the file's backing by way of w, and then to the pages
// that are cached. It returns an error only if it stored nothing.
func (f *File) WriteThrough(w io.WriterAt, p []byte, offset int64) (done int, err error) {
	const most = 1 << 20 // that is kept from eviction at once
	f.mu.Lock()
	defer f.mu.Unlock()
	defer f.setChanging(extent{})
	for done < len(p) {
		part, at := p[done:min(len(p), done+most)], offset+int64(done)
		f.setChanging(pagesOf(at, int64(len(part))))
		n, err := w.WriteAt(part, at)
		if done += n; done == 0 {
			return 0, err
		}
		if n > 0 && at+int64(n) > f.Size() {
			f.resize(at + int64(n))
		}
		for rest := part[:n]; len(rest) > 0; {
			b := batchFor(at, int64(len(rest)))
			trap.Call(func() {
				lock.Lock()
				f.pinPresent(&b)
				lock.Unlock()
			})
			f.copyIn(&b, rest, at)
			copied := min(len(rest), b.count*pageSize-int(at%pageSize))
			rest, at = rest[copied:], at+int64(copied)
		}
		if n < len(part) {
			break
		}
	}
	return done, nil
}

// setChanging keeps eviction from writing old pages over a change to the backing.
func (f *File) setChanging(e extent) {
	trap.Call(func() {
		lock.Lock()
		f.changing = e
		lock.Unlock()
	})
}
