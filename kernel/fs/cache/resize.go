//go:build linux

package cache

import "github.com/yolk-go/yolk/kernel/trap"

// Truncate sets the file's size.
func (f *File) Truncate(size int64) { f.TruncateThrough(size, func() error { return nil }) }

// TruncateThrough has truncate set the size of the backing, and follows if that works.
func (f *File) TruncateThrough(size int64, truncate func() error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	defer f.setChanging(extent{})
	f.setChanging(extent{min(size, f.Size()) / pageSize, MaxSize})
	err := truncate()
	if err == nil {
		f.resize(min(size, MaxSize))
	}
	return err
}

// Grow follows a backing that has grown by other means. No write runs while size does.
func (f *File) Grow(size func() int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if size := min(size(), MaxSize); size > f.Size() {
		f.resize(size)
	}
}

// resize is called with mu held.
func (f *File) resize(size int64) {
	old := f.Size()
	if size > old {
		f.erase(old, pagesOf(0, old).end*pageSize) // A view may have stored past the end.
	}
	trap.Call(func() {
		lock.Lock()
		f.size.Store(size)
		f.lentSize = min(f.lentSize, size)
		if size < old {
			f.hidePastEnd(old)
		}
		lock.Unlock()
	})
	if size < old {
		f.erase(size, MaxSize)
	}
}

// Discard follows a change that made a range of the backing read as zeros.
func (f *File) Discard(offset, length int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.erase(offset, offset+min(length, MaxSize-offset))
}

// erase drops the pages within a range of bytes, and zeroes its part of the two
// at its ends. It is called with mu held, so no page is pinned.
func (f *File) erase(start, end int64) {
	pages := pagesOf(start, end-start)
	for n := pages.start; start < end && n < pages.end; {
		trap.Call(func() {
			lock.Lock()
			first, slot := f.seek(n, pages.end)
			group, found := extent{first, min(pages.end, groupOf(first).end)}, false
			for n = first; slot != nil; n, slot = f.seek(n+1, group.end) {
				if from, to := max(start-n*pageSize, 0), min(end-n*pageSize, pageSize); to-from < pageSize {
					clear(slot.bytes()[from:to])
					continue
				}
				if *slot&mapped != 0 {
					f.hide(extent{n, group.end})
				}
				f.drop(slot)
				found = true
			}
			if found {
				f.prune(first)
			}
			lock.Unlock()
		})
	}
}
