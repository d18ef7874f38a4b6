//go:build linux

// Package cache keeps the pages of files in frames, and shows them in mappings.
//
// A page fault on a mapped file can come where no goroutine can run: with one P,
// inside memmove, or while the world stops. Dirty pages must also be stored after
// a fatal error. So the cache works in interrupt context, under one spin lock,
// keeps its index outside the heap, and reads and writes by polling the device.
// Handing the fault to a goroutine, as Linux hands it to a sleeping task, was
// rejected because it deadlocks in each of those cases. Goroutines do the work
// that can wait: reads, writes, and write-back ahead of need.
//
// The cache takes all RAM that nothing else wants, and package mm shrinks it on
// demand. A file in memory has no backing, so its dirty pages are kept for good.
//
// This package is not part of Yolk's API, and may change in any release.
package cache

import (
	"io"
	"sync"
	"sync/atomic"

	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/trap"
)

const (
	pageSize = mm.PageSize

	// A cluster is the pages that are read, written or mapped together.
	clusterPages = 16
	// MaxTransfer is the most bytes that the cache asks a Backing to move at once,
	// but for a read that no fault waits for.
	MaxTransfer = clusterPages * pageSize
)

// A Backing is where a file's bytes are stored. The cache's requests start on a
// page, and do not pass the file's size.
type Backing interface {
	// ReadAt may be short, and the rest is then zeros.
	io.ReaderAt
	io.WriterAt
	// PollRead fills all of p. It runs in interrupt context, one call at a time.
	PollRead(p []byte, offset int64) bool
	PollWriter
}

// A PollWriter can write in interrupt context.
type PollWriter interface {
	// PollWrite reports whether it stored all of p.
	PollWrite(p []byte, offset int64) bool
}

// A Quota limits what the files of an in-memory file system hold, in bytes.
type Quota struct {
	Capacity int64
	Used     atomic.Int64
}

// Charge takes bytes of the capacity, if that many are left.
func (q *Quota) Charge(bytes int64) bool {
	if q.Used.Add(bytes) > q.Capacity {
		q.Refund(bytes)
		return false
	}
	return true
}

// Refund undoes Charge.
func (q *Quota) Refund(bytes int64) { q.Used.Add(-bytes) }

// A File is the cached pages of one file.
//
// Lock order: mu, lock, then a device's and package mm's.
type File struct {
	backing Backing // nil for a file in memory
	quota   *Quota  // pays for the dirty pages of a file in memory
	lent    []byte  // what such a file holds where it has no page

	// mu is held for reading to read, and else for writing. Faults do not take it.
	mu   sync.RWMutex
	size atomic.Int64 // changed under mu; made smaller under lock too

	readEnd, readPages atomic.Int64 // of the last read from the backing

	// lock guards the rest.
	index
	lentSize   int64  // how much of lent truncation has left
	droppable  int64  // pages
	dirty      int64  // pages
	changing   extent // pages whose backing a goroutine is changing: none is evicted
	evictions  uint64 // how often dirty pages were
	stalled    bool   // PollWrite has failed since the last Flush
	failed     bool   // the last Flush failed
	hand       int64  // the page where eviction goes on
	prev, next link   // in the ring, or 0
}

// An extent is the pages from start up to end.
type extent struct{ start, end int64 }

func (e extent) has(n int64) bool { return e.start <= n && n < e.end }

// pagesOf returns the pages that hold a range of bytes.
func pagesOf(offset, length int64) extent {
	return extent{offset / pageSize, (offset + length - 1 + pageSize) / pageSize}
}

// lock is taken only in interrupt context.
var lock cpu.SpinLock

// total counts the pages of all files, as mm.Droppable does.
var total struct{ kept, unwritten atomic.Int64 }

// open has every File until it is closed. It keeps alive what links point to.
var open struct {
	sync.Mutex
	files map[*File]bool
}

func init() { mm.PageIn, mm.Shrink = pageIn, shrink }

// New returns the cache of a file on a volume or a disk. It must be closed.
func New(backing Backing, size int64) *File {
	startWriteBack()
	return register(&File{backing: backing}, size)
}

// NewInMemory returns a file that starts with the bytes of lent, which must never
// change. It must be closed.
func NewInMemory(quota *Quota, lent []byte) *File {
	return register(&File{quota: quota, lent: lent, lentSize: int64(len(lent))}, int64(len(lent)))
}

func register(f *File, size int64) *File {
	f.size.Store(size)
	open.Lock()
	defer open.Unlock()
	if open.files == nil {
		open.files = map[*File]bool{}
	}
	open.files[f] = true
	return f
}

// Close writes the dirty pages back, and frees all pages even if that fails. The
// file must have no view.
func (f *File) Close() error {
	err := f.Flush()
	f.Truncate(0)
	open.Lock()
	defer open.Unlock()
	delete(open.files, f)
	return err
}

// Size returns the file's size in bytes.
func (f *File) Size() int64 { return f.size.Load() }

// Stored returns how many bytes a file in memory takes for good.
func (f *File) Stored() (bytes int64) {
	trap.Call(func() {
		lock.Lock()
		bytes = max(f.dirty*pageSize, f.lentSize)
		lock.Unlock()
	})
	return bytes
}

// Settle returns once every PollRead and PollWrite that had begun has ended.
func Settle() {
	trap.Call(func() {
		lock.Lock()
		lock.Unlock() //lint:ignore SA2001 the wait is the purpose
	})
}

// A Usage is the state of the cache, in bytes.
type Usage struct {
	Droppable int64 // given up as soon as the program needs it
	Kept      int64 // files in memory, and locked pages
	Unwritten int64 // dirty, and waiting for write-back
}

// ReadUsage may be called in any context.
func ReadUsage() Usage {
	return Usage{mm.Droppable.Load() * pageSize, total.kept.Load() * pageSize, total.unwritten.Load() * pageSize}
}

// Available returns how many more bytes the program can use.
func Available() int64 {
	return max(0, mm.Spare()+max(0, mm.Droppable.Load()-leastPages)*pageSize)
}
