package mm

import (
	"sync/atomic"

	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/trap"
)

// What a balloon asks of the allocator. Ranges are physical, and of whole chunks.

// ChunkSize is the frames of one word of the bitmap.
const ChunkSize = 64 * PageSize

// Ballooned is how many bytes the hypervisor has taken. The balloon counts them.
var Ballooned atomic.Int64

// StartReporting has the allocator remember which free chunks have been reported.
func StartReporting() bool {
	addr := Frames(uintptr(len(memory.frames.isFree)))
	trap.Call(func() {
		lock.Lock()
		memory.frames.reported = addr
		lock.Unlock()
	})
	return addr != 0
}

func (f *frames) isReported(word uintptr) *bool { return cpu.At[bool](f.reported + word) }

// TakeChunks takes the highest free chunks that lie together below an address, up to
// most bytes of them. With unreported it leaves those that have been reported, and
// without, it shrinks the cache. The range is empty if there are none, or RAM is short.
func TakeChunks(below, most uintptr, unreported bool) (r Range) {
	trap.Call(func() {
		if !unreported {
			makeRoom(most)
		}
		if !Tight(most) {
			lock.Lock()
			r = memory.frames.takeChunks(below, most, unreported)
			lock.Unlock()
		}
	})
	return r
}

// GiveChunks undoes TakeChunks, once the hypervisor has dropped what they held.
func GiveChunks(r Range) {
	trap.Call(func() {
		lock.Lock()
		f := &memory.frames
		f.mark(r.Start, r.End, true)
		for chunk := r.Start; chunk < r.End && f.reported != 0; chunk += ChunkSize {
			*f.isReported((chunk - f.base) / ChunkSize) = true
		}
		lock.Unlock()
	})
}

func (f *frames) takeChunks(below, most uintptr, unreported bool) Range {
	fits := func(word uintptr) bool { return f.isFree[word] == ^uint64(0) && !(unreported && *f.isReported(word)) }
	end := min((max(below, f.base)-f.base)/ChunkSize, uintptr(len(f.isFree)))
	for end > 0 && !fits(end-1) {
		end--
	}
	start := end
	for start > 0 && (end-start+1)*ChunkSize <= most && fits(start-1) {
		start--
	}
	r := Range{f.base + start*ChunkSize, f.base + end*ChunkSize}
	f.mark(r.Start, r.End, false)
	return r
}
