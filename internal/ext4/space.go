package ext4

import "syscall"

// The calls that change a file's size or its blocks without writing to it.

// Truncate sets the file's size.
func (f *File) Truncate(size int64) error {
	fs := f.fs
	return fs.update(func() error {
		in, err := f.writable(false)
		if err != nil {
			return err
		}
		if uint64(size) > fs.maxFileSize() {
			return syscall.EFBIG
		}
		old := in.size()
		f.zeroTail(in, min(old, uint64(size)))
		in.setSize(uint64(size))
		if in.touchContents(); uint64(size) > old || in.sectors() == 0 {
			return nil
		}
		// Freeing takes steps. After a power cut, the next mount finishes it.
		named := in.links() > 0
		if named {
			fs.addOrphan(in)
		}
		fs.freeRange(in.number, divideUp(uint64(size), fs.blockSize), maxFileBlocks)
		if named {
			fs.removeOrphan(fs.inode(f.number()))
		}
		return nil
	})
}

// An Allocation says what Allocate does with a range.
type Allocation struct {
	Zero    bool // free its blocks, so that it reads as zeros
	Reserve bool // then give it blocks where it has none
	Extend  bool // and make the file reach its end
}

// Allocate does the work of fallocate(2). As on Linux, it keeps the blocks that it
// got before the disk was full.
func (f *File) Allocate(a Allocation, offset, length int64) error {
	fs := f.fs
	from, end := uint64(offset), uint64(offset)+uint64(length)
	return fs.update(func() error {
		in, err := f.writable(!a.Zero)
		if err != nil {
			return err
		}
		if end > fs.maxFileSize() {
			return syscall.EFBIG
		}
		in.touchContents()
		if a.Zero {
			firstWhole, endWhole := divideUp(from, fs.blockSize), end/fs.blockSize
			headEnd := min(firstWhole*fs.blockSize, end)
			f.zeroPart(in, from, headEnd)
			f.zeroPart(in, max(endWhole*fs.blockSize, headEnd), end)
			fs.freeRange(in.number, firstWhole, endWhole)
		}
		for logical := from / fs.blockSize; a.Reserve && logical*fs.blockSize < end; {
			fs.step()
			in = fs.inode(f.number())
			e := in.lookup(logical).before(divideUp(end, fs.blockSize))
			if e.isHole() {
				if e, err = in.fill(e, true); err != nil {
					return err
				}
			}
			logical = e.logicalEnd()
			if reached := min(logical*fs.blockSize, end); a.Extend && reached > in.size() {
				f.zeroTail(in, in.size())
				in.setSize(reached)
			}
		}
		return nil
	})
}
