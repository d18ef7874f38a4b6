package ext4

import "syscall"

// A File is an open file, which outlives its names. All who open one file share
// its File, and each closes it once.
type File struct {
	fs  *FS
	ref Ref

	// Guarded by FS.mu.
	opens     int
	changedIn uint32 // the last transaction to change its size or its blocks
	linkable  bool   // it has never had a name, and may get one
	mapping   *Mapping
}

// AtEnd is the offset at which a write appends.
const AtEnd = -1

// Open opens a file of any kind. Only a regular file can be read and written.
func (fs *FS) Open(ref Ref) (f *File, err error) {
	err = fs.view(func() error {
		in, err := fs.resolve(ref)
		if err == nil {
			f = in.open()
		}
		return err
	})
	return f, err
}

func (in inode) open() *File {
	f := in.fs.open[in.number]
	if f == nil {
		f = &File{fs: in.fs, ref: in.ref(), changedIn: in.fs.journal.head.sequence()}
		in.fs.open[in.number] = f
	}
	f.opens++
	return f
}

// Ref returns the file's reference.
func (f *File) Ref() Ref { return f.ref }

func (f *File) number() uint64 { return uint64(f.ref.Number) }

// Close undoes one Open, and reports whether that has deleted the file.
func (f *File) Close() (deleted bool, err error) {
	fs := f.fs
	err = fs.view(func() error {
		if f.opens--; f.opens > 0 {
			return nil
		}
		delete(fs.open, f.number())
		if fs.readOnly != "" || fs.stopped() != nil {
			return nil
		}
		if deleted = fs.inode(f.number()).links() == 0; deleted {
			fs.noteChange()
			fs.deleteOrphan(f.number())
		}
		return nil
	})
	return deleted, err
}

// layoutChanged notes a change of the file's size or of a range of its blocks.
func (in inode) layoutChanged(from, end uint64) {
	if in.fs.rescuing() {
		return
	}
	if f := in.fs.open[in.number]; f != nil {
		f.changedIn = in.fs.journal.head.sequence()
		if f.mapping != nil {
			f.mapping.outdate(from, end)
		}
	}
}

func (f *File) layoutIsDurable() bool { return int32(f.fs.journal.sealed.Load()-f.changedIn) >= 0 }

// SyncData makes the file's contents durable, but perhaps not its times.
func (f *File) SyncData() error { return f.fs.sync(f) }

// regular returns the inode of an open regular file, with all that was written
// through a mapping in place.
func (f *File) regular() (inode, error) {
	if f.opens <= 0 {
		return inode{}, syscall.EBADF
	}
	if f.mapping != nil {
		f.fs.settle()
	}
	in := f.fs.inode(f.number())
	if in.kind() != ModeRegular {
		return in, syscall.EINVAL
	}
	return in, nil
}

// writable is regular for a change.
func (f *File) writable(appends bool) (inode, error) {
	in, err := f.regular()
	switch {
	case err != nil:
		return in, err
	case in.has(flagImmutable), in.has(flagAppendOnly) && !appends:
		return in, syscall.EPERM
	case !in.has(flagExtents):
		return in, syscall.EOPNOTSUPP
	}
	return in, nil
}

// ReadAt is short only at the end of the file.
func (f *File) ReadAt(p []byte, offset int64) (n int, err error) {
	fs := f.fs
	var segments []Segment
	err = fs.view(func() error {
		in, err := f.regular()
		if err != nil || uint64(offset) >= in.size() {
			return err
		}
		n = int(min(uint64(len(p)), in.size()-uint64(offset)))
		if segments = in.gather(p[:n], uint64(offset)); segments != nil {
			fs.reading.RLock()
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	if segments != nil {
		defer fs.reading.RUnlock()
		if err := fs.device.Read(segments); err != nil {
			return 0, &DeviceError{"read", err}
		}
	}
	return n, nil
}

// gather fills the parts of p that need no device, and returns the others.
func (in inode) gather(p []byte, offset uint64) (segments []Segment) {
	fs := in.fs
	var e extent
	for len(p) > 0 {
		logical, inBlock := offset/fs.blockSize, offset%fs.blockSize
		if logical >= e.logicalEnd() {
			e = in.lookup(min(logical, maxFileBlocks-1))
		}
		part, block := p[:min(uint64(len(p)), fs.blockSize-inBlock)], e.from(logical).start
		place, last := fs.offsetOf(block)+int64(inBlock), len(segments)-1
		if logged, ok := fs.replayed[block]; !e.hasData() {
			clear(part)
		} else if ok {
			fs.readLogged(logged, fs.scratch)
			copy(part, fs.scratch[inBlock:])
		} else if held := fs.heldData(block); held != nil {
			copy(part, held[inBlock:])
		} else if last >= 0 && continues(segments[last], place, part) {
			segments[last].Data = segments[last].Data[:len(segments[last].Data)+len(part)]
		} else {
			segments = append(segments, Segment{place, part})
		}
		p, offset = p[len(part):], offset+uint64(len(part))
	}
	return segments
}

// continues reports whether part follows s, on the device and in their one buffer.
func continues(s Segment, place int64, part []byte) bool {
	return s.Offset+int64(len(s.Data)) == place && cap(s.Data)-len(s.Data) == cap(part)
}

// maxWriteStep is the most that one step writes, in bytes.
const maxWriteStep = 256 << 10

// WriteAt writes at an offset or AtEnd, and returns the offset after the bytes
// written. It returns an error only if there are none.
func (f *File) WriteAt(p []byte, offset int64) (n int, end int64, err error) {
	fs, appends := f.fs, offset == AtEnd
	err = fs.update(func() error {
		in, err := f.writable(appends)
		if err != nil || len(p) == 0 {
			return err
		}
		if offset == AtEnd {
			offset = int64(in.size())
		}
		if uint64(offset) >= fs.maxFileSize() {
			return syscall.EFBIG
		}
		p = p[:min(uint64(len(p)), fs.maxFileSize()-uint64(offset))]
		in.touchContents()
		for {
			written, err := f.writeSome(in, p[n:min(len(p), n+maxWriteStep)], uint64(offset)+uint64(n))
			if n += written; err != nil || n == len(p) {
				return err
			}
			fs.step()
			in = fs.inode(f.number())
		}
	})
	if n > 0 {
		err = nil
	}
	return n, offset + int64(n), err
}

// writeSome writes as much of p as one extent takes.
func (f *File) writeSome(in inode, p []byte, offset uint64) (n int, err error) {
	fs := f.fs
	if offset > in.size() {
		f.zeroTail(in, in.size())
	}
	e := in.lookup(offset / fs.blockSize).before(divideUp(offset+uint64(len(p)), fs.blockSize))
	isNew := !e.hasData()
	if e.unwritten {
		in.markWritten(e)
	} else if e.isHole() {
		if e, err = in.fill(e, false); err != nil {
			return 0, err
		}
	}
	p = p[:min(uint64(len(p)), e.logicalEnd()*fs.blockSize-offset)]
	if end := offset + uint64(len(p)); end > in.size() {
		in.setSize(end)
	}
	f.store(e.start, offset%fs.blockSize, p, isNew)
	return len(p), nil
}

// store puts p in a run of blocks, from an offset in the first.
func (f *File) store(block, offset uint64, p []byte, isNew bool) {
	if f.mapping != nil {
		f.fs.writeDirect(block, offset, p, isNew)
		return
	}
	for ; len(p) > 0; block, offset = block+1, 0 {
		part := p[:min(uint64(len(p)), f.fs.blockSize-offset)]
		f.fs.writeData(block, offset, part, isNew)
		p = p[len(part):]
	}
}

var zeros [4096]byte

// zeroPart zeroes a range within one block.
func (f *File) zeroPart(in inode, from, end uint64) {
	if from >= end {
		return
	}
	if e := in.lookup(from / f.fs.blockSize); e.hasData() {
		f.store(e.start, from%f.fs.blockSize, zeros[:end-from], false)
	}
}

// zeroTail zeroes the rest of the block in which a file of this size ends. Linux
// expects that of a shortened file. It is done again before a file grows, because
// a power cut can leave there the bytes of an append that was never committed.
func (f *File) zeroTail(in inode, size uint64) {
	f.zeroPart(in, size, divideUp(size, f.fs.blockSize)*f.fs.blockSize)
}

// Find returns the first offset from offset on that is in data, or in a hole.
// The end of the file counts as a hole.
func (f *File) Find(offset int64, data bool) (found int64, err error) {
	fs := f.fs
	err = fs.view(func() error {
		in, err := f.regular()
		if err != nil {
			return err
		}
		at := uint64(offset)
		for at < min(in.size(), fs.maxFileSize()) {
			e := in.lookup(at / fs.blockSize)
			if e.hasData() == data {
				break
			}
			at = e.logicalEnd() * fs.blockSize
		}
		if found = int64(min(at, in.size())); data && at >= in.size() {
			return syscall.ENXIO
		}
		return nil
	})
	return found, err
}
