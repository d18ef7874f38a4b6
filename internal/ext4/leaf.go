package ext4

import (
	"bytes"
	"syscall"
)

// A directory's leaf block is a chain of entries ("Linear (Classic) Directories").
const (
	entryInode      le32 = 0
	entryLength     le16 = 4
	entryNameLength u8   = 6
	entryType       u8   = 7
	entryName            = 8

	leafTailSize = 12 // a false entry that holds the checksum
	leafTailType = 0xde

	// MaxName is the length of the longest name in a directory.
	MaxName = 255
)

// entryTypes gives an entry's type for the top four bits of a mode, and entryKinds
// the reverse.
var (
	entryTypes = [16]uint8{ModeRegular >> 12: 1, ModeDir >> 12: 2, ModeCharDevice >> 12: 3, ModeBlockDevice >> 12: 4, ModeFIFO >> 12: 5, ModeSocket >> 12: 6, ModeSymlink >> 12: 7}
	entryKinds = [8]uint32{0, ModeRegular, ModeDir, ModeCharDevice, ModeBlockDevice, ModeFIFO, ModeSocket, ModeSymlink}
)

func entrySize(nameLength uint64) uint64 { return (entryName + nameLength + 3) &^ 3 }

// An entry is the bytes of a block from an entry on.
type entry []byte

func (e entry) inode() uint64  { return entryInode.get(e) }
func (e entry) length() uint64 { return entryLength.get(e) }
func (e entry) name() []byte   { return e[entryName : entryName+entryNameLength.get(e)] }
func (e entry) isDots() bool   { return string(e.name()) == "." || string(e.name()) == ".." }

// used returns how much of the entry's length it needs.
func (e entry) used() uint64 {
	if e.inode() == 0 {
		return 0
	}
	return entrySize(entryNameLength.get(e))
}

func (e entry) point(to inode) {
	entryInode.set(e, to.number)
	entryType.set(e, uint64(entryTypes[to.kind()>>12]))
}

func (e entry) write(name string, to inode, length uint64) {
	clear(e[:entrySize(uint64(len(name)))])
	e.point(to)
	entryLength.set(e, length)
	entryNameLength.set(e, uint64(copy(e[entryName:], name)))
}

// leafSize returns the length of the part of a leaf that has entries.
func (fs *FS) leafSize() uint64 {
	if fs.hasChecksums() {
		return fs.blockSize - leafTailSize
	}
	return fs.blockSize
}

// clearLeaf makes a block a leaf with no names.
func (fs *FS) clearLeaf(b *buffer) {
	fs.editAll(b)
	clear(b.data)
	entryLength.set(b.data, fs.leafSize())
	if tail := b.data[fs.leafSize():]; len(tail) > 0 {
		entryLength.set(tail, leafTailSize)
		entryType.set(tail, leafTailType)
	}
}

// dirBlock returns where a logical block of a directory is.
func (dir inode) dirBlock(logical uint64) uint64 {
	if logical < dir.size()/dir.fs.blockSize {
		if e := dir.lookup(logical); e.hasData() {
			return e.start
		}
	}
	dir.damaged("a block of the directory is missing")
	return 0
}

func (dir inode) leaf(logical uint64) *buffer {
	fs, seed := dir.fs, dir.seed()
	b, known := fs.fetch(dir.dirBlock(logical), leafBlock, seed)
	if known {
		return b
	}
	for at, end := uint64(0), fs.leafSize(); at < end; at += entry(b.data[at:]).length() {
		e := entry(b.data[at:])
		if end-at < entrySize(1) || e.length()%4 != 0 || e.length() < entrySize(max(entryNameLength.get(e), 1)) || e.length() > end-at {
			fs.damaged("directory block", b.block, "an entry has an impossible length")
		}
		if e.inode() != 0 && (len(e.name()) == 0 || bytes.IndexByte(e.name(), '/') >= 0 || bytes.IndexByte(e.name(), 0) >= 0) {
			fs.damaged("directory block", b.block, "an entry has an impossible name")
		}
	}
	fs.verify(b, leafBlock, seed, "directory block")
	return b
}

// addBlock adds an empty leaf at the directory's end.
func (dir inode) addBlock() (b *buffer, logical uint64) {
	const maxSize = 1 << 31
	fs := dir.fs
	if !dir.has(flagExtents) {
		fs.abort(syscall.EOPNOTSUPP)
	}
	if dir.size()+fs.blockSize >= maxSize {
		fs.abort(syscall.ENOSPC)
	}
	logical = dir.size() / fs.blockSize
	e := dir.lookup(logical).before(logical + 1)
	if e.unwritten {
		dir.markWritten(e)
	} else if e.isHole() {
		var err error
		if e, err = dir.fill(e, false); err != nil {
			fs.abort(err)
		}
	}
	dir.setSize(dir.size() + fs.blockSize)
	b = fs.fresh(e.start, leafBlock, dir.seed())
	fs.clearLeaf(b)
	return b, logical
}

// A place is where an entry is.
type place struct {
	buffer     *buffer
	at, before uint64 // its offset, and that of the entry before it
}

func (p place) entry() entry { return p.buffer.data[p.at:] }

func (fs *FS) searchLeaf(b *buffer, name string) (p place, found bool) {
	for p.buffer = b; p.at < fs.leafSize(); p.before, p.at = p.at, p.at+p.entry().length() {
		if e := p.entry(); string(e.name()) == name && e.inode() != 0 {
			return p, true
		}
	}
	return p, false
}

// addToLeaf adds an entry to a leaf, if there is room.
func (fs *FS) addToLeaf(b *buffer, name string, to inode) bool {
	need := entrySize(uint64(len(name)))
	for at := uint64(0); at < fs.leafSize(); at += entry(b.data[at:]).length() {
		e := entry(b.data[at:])
		if used, length := e.used(), e.length(); length-used >= need {
			fs.edit(b, at, used+need)
			entryLength.set(e, used)
			e[used:].write(name, to, length-used)
			return true
		}
	}
	return false
}

func (fs *FS) removeEntry(p place) {
	e := p.entry()
	fs.edit(p.buffer, p.before, p.at-p.before+entryName)
	entryInode.set(e, 0)
	if before := entry(p.buffer.data[p.before:]); p.at > 0 {
		entryLength.set(before, before.length()+e.length())
	}
}

func (fs *FS) repoint(p place, to inode) {
	fs.edit(p.buffer, p.at, entryName)
	p.entry().point(to)
}

// fillLeaf makes a leaf hold these entries, which are not in it.
func (fs *FS) fillLeaf(b *buffer, entries []keyedEntry) {
	fs.clearLeaf(b)
	at := uint64(0)
	for i, e := range entries {
		length := uint64(copy(b.data[at:], e.entry[:e.used()]))
		if i == len(entries)-1 {
			length = fs.leafSize() - at
		}
		entryLength.set(b.data[at:], length)
		at += length
	}
}
