//go:build linux

package cache

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/yolk-go/yolk/chans"
	"github.com/yolk-go/yolk/kernel/trap"
	"golang.org/x/sys/unix"
)

// writeBackDelay is how long a page stays dirty before it is written back.
const writeBackDelay = 2 * time.Second

var writeBack struct {
	start  sync.Once
	wanted *chans.Chan[struct{}] // a file has its first dirty page
	urgent *chans.Chan[struct{}] // eviction cannot write a page
}

func startWriteBack() {
	writeBack.start.Do(func() {
		transfer = slices.Repeat([]byte{1}, MaxTransfer) // Writing gives it frames now.
		writeBack.wanted, writeBack.urgent = chans.New[struct{}](1), chans.New[struct{}](1)
		rescueAtExit()
		go keepWritingBack()
	})
}

func keepWritingBack() {
	for {
		writeBack.wanted.Recv(context.Background())
		delay, cancel := context.WithTimeout(context.Background(), writeBackDelay)
		writeBack.urgent.Recv(delay)
		cancel()
		FlushAll() // An error stays with its file, for the next fsync to meet again.
		if total.unwritten.Load() > 0 {
			writeBack.wanted.TrySend(struct{}{})
		}
	}
}

// FlushAll is Flush for every file.
func FlushAll() (err error) {
	open.Lock()
	files := slices.Collect(maps.Keys(open.files))
	open.Unlock()
	for _, f := range files {
		err = cmp.Or(err, f.Flush())
	}
	return err
}

// Flush hands the backing the pages that are dirty. Those that it refuses stay
// dirty, and until a Flush works a store to a clean page is a fault.
func (f *File) Flush() (err error) {
	if f.backing == nil {
		return nil
	}
	for n := int64(0); n < f.pageCount(); {
		var refused error
		n, refused = f.flushSome(n)
		err = cmp.Or(err, refused)
	}
	trap.Call(func() {
		lock.Lock()
		f.stalled, f.failed = err != nil, err != nil
		lock.Unlock()
	})
	return err
}

// flushSome writes the first run of dirty pages in the first group from page n on.
// It returns the page to go on from.
func (f *File) flushSome(n int64) (next int64, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	var b batch
	trap.Call(func() {
		lock.Lock()
		b = f.pinToClean(n)
		lock.Unlock()
	})
	run := extent{b.first, b.first + int64(b.count)}
	if b.count == 0 {
		return run.end, nil
	}
	defer f.unpin(&b)
	buffer := buffers.Get().(*[MaxTransfer]byte)
	defer buffers.Put(buffer)
	for i, p := range b.pages[:b.count] {
		copy(buffer[i*pageSize:], p.bytes())
	}
	data := buffer[:f.span(run)]
	written, err := f.backing.WriteAt(data, run.start*pageSize)
	if err == nil && written < len(data) {
		err = unix.ENOSPC
	}
	stored := err == nil
	trap.Call(func() {
		lock.Lock()
		for n := run.start; n < run.end; n++ {
			slot := f.find(n)
			if stored && *slot&cleaning != 0 {
				f.set(slot, *slot&^dirty)
			}
			*slot &^= cleaning
		}
		lock.Unlock()
	})
	return run.end, err
}

// pinToClean pins and hides the run for flushSome. If there is none, the batch
// starts after the group.
func (f *File) pinToClean(n int64) (b batch) {
	end := f.pageCount()
	if f.dirty == 0 {
		return batch{first: end}
	}
	n, slot := f.seek(n, end)
	group := groupOf(n)
	for end = min(end, group.end); slot != nil && *slot&dirty == 0; {
		n, slot = f.seek(n+1, end)
	}
	for b.first = n; slot != nil && *slot&dirty != 0 && b.count < clusterPages && n < end; n, slot = n+1, f.find(n+1) {
		if *slot&mapped != 0 {
			f.hide(group)
		}
		*slot = (*slot + onePin) | cleaning
		b.pages[b.count] = *slot
		b.count++
	}
	return b
}

// rescue writes back all dirty pages as the machine ends, and reports whether it
// could. It runs in interrupt context, with the other cores halted.
func rescue() bool {
	ok := true
	lock.Lock()
	for at, left := ring.hand, ring.files; left > 0; at, left = at.file().next, left-1 {
		f, end := at.file(), at.file().pageCount()
		for n, slot := f.seek(0, end); f.backing != nil && f.dirty > 0 && slot != nil; {
			run := extent{n, n}
			for ; slot != nil && *slot&dirty != 0 && run.end < n+clusterPages; slot = f.find(run.end) {
				run.end++
			}
			ok = (run.end == n || f.pollWrite(run)) && ok
			n, slot = f.seek(max(run.end, n+1), end)
		}
	}
	lock.Unlock()
	return ok
}
