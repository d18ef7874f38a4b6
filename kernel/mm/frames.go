package mm

import "math/bits"

// frames allocates physical pages. It is a bitmap rather than a free list, so
// that booting touches no frame and a contiguous run can be found at any time.
type frames struct {
	base   uintptr  // the first frame, aligned for a large page
	isFree []uint64 // a bit for each frame from base
	lowest int      // no earlier word of isFree has a bit set
	free   uintptr  // how many bits are set

	// reported, if not 0, is the address of a flag for each word: no frame in it has
	// been freed since the hypervisor was told that all are free.
	reported uintptr
}

// bitmapWords is how long isFree must be for size bytes from base.
func bitmapWords(size uintptr) uintptr { return size/PageSize/64 + 1 }

// mark sets the frames from start to end, both page-aligned, free or in use.
func (f *frames) mark(start, end uintptr, free bool) {
	start, end = max(start, f.base)-f.base, max(end, f.base)-f.base
	last := min(end/PageSize, uintptr(len(f.isFree))*64)
	for frame := start / PageSize; frame < last; {
		count := min(64-frame%64, last-frame)
		mask := ^uint64(0) >> (64 - count) << (frame % 64)
		word := &f.isFree[frame/64]
		if free {
			f.free += uintptr(bits.OnesCount64(mask &^ *word))
			*word |= mask
			f.lowest = min(f.lowest, int(frame/64))
			if f.reported != 0 {
				*f.isReported(frame / 64) = false
			}
		} else {
			f.free -= uintptr(bits.OnesCount64(mask & *word))
			*word &^= mask
		}
		frame += count
	}
}

// take returns the lowest free frame, or 0 if there is none.
func (f *frames) take() uintptr {
	for ; f.lowest < len(f.isFree); f.lowest++ {
		if word := f.isFree[f.lowest]; word != 0 {
			f.isFree[f.lowest] = word & (word - 1)
			f.free--
			return f.base + uintptr(f.lowest*64+bits.TrailingZeros64(word))*PageSize
		}
	}
	return 0
}

// takeRun returns the first of count contiguous frames, or 0. It looks from the
// top, where single frames have left the fewest holes.
func (f *frames) takeRun(count uintptr) uintptr {
	run := uintptr(0)
	for frame := uintptr(len(f.isFree))*64 - 1; frame > 0; frame-- {
		if f.isFree[frame/64]&(1<<(frame%64)) == 0 {
			run = 0
		} else if run++; run == count {
			first := f.base + frame*PageSize
			f.mark(first, first+count*PageSize, false)
			return first
		}
	}
	return 0
}

// takeAt takes a certain frame, if it is free.
func (f *frames) takeAt(frame uintptr) bool {
	before := f.free
	f.mark(frame, frame+PageSize, false)
	return f.free != before
}

// freeRun returns the highest frames below end that are free and could be a large
// page, or 0. It does not take them.
func (f *frames) freeRun(end uintptr) uintptr {
	const words = largeSize / ChunkSize
	for run := (end - f.base) / largeSize; run > 0; run-- {
		word := run * words
		for word > (run-1)*words && f.isFree[word-1] == ^uint64(0) {
			word--
		}
		if word == (run-1)*words {
			return f.base + word*ChunkSize
		}
	}
	return 0
}

func (f *frames) give(frame uintptr) { f.mark(frame, frame+PageSize, true) }
