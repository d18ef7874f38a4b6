package ext4

import (
	"cmp"
	"slices"
	"sort"
	"syscall"
)

// A directory's index ("Hash Tree Directories") is a tree of blocks that look like
// leaves with no names. Its entries are pairs of a least hash and a logical block.
// The first has no hash, and keeps the limit and the count in its place.
const (
	dotSize              = 12
	rootHashVersion   u8 = 0x1c
	rootInfoLength    u8 = 0x1d
	rootLevels        u8 = 0x1e // below the root
	rootFlags         u8 = 0x1f
	rootEntries          = 0x20
	interiorEntries      = 0x08
	indexEntrySize       = 8
	maxIndexDepth        = 3
	standardRootInfo     = 8
	indexBlockNumbers    = 1<<28 - 1 // the mask of an entry's block
)

// An index is one block of a directory's index.
type index struct {
	buffer *buffer
	offset uint64 // of its entries
	at     uint64 // on a path: the entry taken
}

func indexIn(b *buffer) index {
	if entry(b.data).length() == dotSize {
		return index{buffer: b, offset: rootEntries}
	}
	return index{buffer: b, offset: interiorEntries}
}

func (x *index) entry(i uint64) []byte { return x.buffer.data[x.offset+indexEntrySize*i:] }
func (x *index) limit() uint64         { return le16(0).get(x.entry(0)) }
func (x *index) count() uint64         { return le16(2).get(x.entry(0)) }
func (x *index) setCount(n uint64)     { le16(2).set(x.entry(0), n) }
func (x *index) full() bool            { return x.count() == x.limit() }
func (x *index) hash(i uint64) uint64  { return le32(0).get(x.entry(i)) }
func (x *index) block(i uint64) uint64 { return le32(4).get(x.entry(i)) & indexBlockNumbers }

func (fs *FS) indexLimit(offset uint64) uint64 {
	if fs.hasChecksums() {
		offset += indexEntrySize
	}
	return (fs.blockSize - offset) / indexEntrySize
}

func (fs *FS) maxIndexLevels() uint64 {
	if fs.incompat&largeDir != 0 {
		return maxIndexDepth - 1
	}
	return maxIndexDepth - 2
}

func (dir inode) indexed() bool { return dir.has(flagIndexed) && dir.fs.compat&dirIndex != 0 }

func (dir inode) index(logical uint64) index {
	fs, seed := dir.fs, dir.seed()
	b, known := fs.fetch(dir.dirBlock(logical), indexBlock, seed)
	x := indexIn(b)
	isRoot := x.offset == rootEntries
	if isRoot != (logical == 0) {
		fs.damaged("directory block", b.block, "it does not fit its place in the index")
	}
	if known {
		return x
	}
	if x.limit() != fs.indexLimit(x.offset) || x.count() == 0 || x.count() > x.limit() ||
		isRoot && (rootHashVersion.get(b.data) > hashTEA || rootInfoLength.get(b.data) != standardRootInfo ||
			rootLevels.get(b.data) > fs.maxIndexLevels() || rootFlags.get(b.data)&1 != 0) {
		fs.damaged("directory block", b.block, "wrong header in the index")
	}
	for i := range x.count() {
		if x.block(i) == 0 || i > 1 && x.hash(i) < x.hash(i-1) {
			fs.damaged("directory block", b.block, "the index is out of order")
		}
	}
	fs.verify(b, indexBlock, seed, "directory block")
	return x
}

// An indexPath leads from the root of an index to a leaf.
type indexPath struct {
	dir inode
	hasher
	nodes  [maxIndexDepth]index
	last   int
	visits uint64 // of leaves: a damaged index could lead to one many times
}

func (dir inode) openIndex() indexPath {
	root := dir.index(0)
	return indexPath{dir: dir, hasher: dir.fs.hasher(rootHashVersion.get(root.buffer.data)), nodes: [maxIndexDepth]index{root}}
}

// find leads the path to the first leaf that may have a hash.
func (p *indexPath) find(hash uint64) {
	p.last = int(rootLevels.get(p.nodes[0].buffer.data))
	for level := 0; level <= p.last; level++ {
		if level > 0 {
			p.descend(level)
		}
		x := &p.nodes[level]
		x.at = uint64(sort.Search(int(x.count()-1), func(i int) bool { return x.hash(uint64(i+1)) > hash }))
	}
}

func (p *indexPath) descend(level int) {
	parent := &p.nodes[level-1]
	p.nodes[level] = p.dir.index(parent.block(parent.at))
}

func (p *indexPath) leaf() *buffer {
	if p.visits++; p.visits > p.dir.size()/p.dir.fs.blockSize+maxInsertTries {
		p.dir.damaged("the directory's index has a block twice")
	}
	x := &p.nodes[p.last]
	return p.dir.leaf(x.block(x.at))
}

// next moves to the next leaf, if there is one, and returns its least hash. That
// is odd if the leaf goes on with the last hash of the one before.
func (p *indexPath) next() (hash uint64, ok bool) {
	for level := p.last; level >= 0; level-- {
		if x := &p.nodes[level]; x.at+1 < x.count() {
			x.at++
			for level++; level <= p.last; level++ {
				p.nodes[level].buffer.unpin()
				p.descend(level)
			}
			return x.hash(x.at), true
		}
	}
	return 0, false
}

func (dir inode) searchIndex(name string) (place, bool) {
	p := dir.openIndex()
	hash := p.hash([]byte(name))
	for p.find(hash); ; {
		if at, found := dir.fs.searchLeaf(p.leaf(), name); found {
			return at, true
		}
		if least, ok := p.next(); !ok || least != hash|1 {
			return place{}, false
		}
	}
}

// maxInsertTries allows for a split at each level, a new level, and a leaf that
// needs a second split.
const maxInsertTries = maxIndexDepth + 5

func (dir inode) addToIndex(name string, to inode) {
	p := dir.openIndex()
	hash := p.hash([]byte(name))
	for range maxInsertTries {
		p.find(hash)
		leaf := p.leaf()
		switch {
		case dir.fs.addToLeaf(leaf, name, to):
			return
		case p.nodes[p.last].full():
			p.splitIndex()
		default:
			p.splitLeaf(leaf)
		}
	}
	dir.damaged("the directory has names that its index does not lead to")
}

// A keyedEntry is an entry with its place in the order of hashes.
type keyedEntry struct {
	entry
	key uint64 // the hash's 31 bits, and then 32 that tell its names apart
}

// appendKeyed appends the entries of a leaf, but for "." and "..".
func (fs *FS) appendKeyed(entries []keyedEntry, h *hasher, leaf []byte) []keyedEntry {
	for at := uint64(0); at < fs.leafSize(); at += entry(leaf[at:]).length() {
		if e := entry(leaf[at:]); e.inode() != 0 && !e.isDots() {
			entries = append(entries, keyedEntry{e, h.hash(e.name())<<31 | uint64(firstChecksum.add(e.name()))})
		}
	}
	return entries
}

func (e keyedEntry) hash() uint64 { return e.key >> 32 << 1 }

func sortKeyed(entries []keyedEntry) {
	slices.SortFunc(entries, func(a, b keyedEntry) int { return cmp.Compare(a.key, b.key) })
}

// splitLeaf moves the half of a leaf with the higher hashes to a new one.
func (p *indexPath) splitLeaf(leaf *buffer) {
	fs := p.dir.fs
	entries := fs.appendKeyed(nil, &p.hasher, slices.Clone(leaf.data))
	if sortKeyed(entries); len(entries) < 2 {
		fs.fillLeaf(leaf, entries)
		return
	}
	keep, size := 1, entries[0].used()
	for ; keep < len(entries)-1 && size < fs.leafSize()/2; keep++ {
		size += entries[keep].used()
	}
	least := entries[keep].hash()
	if least == entries[keep-1].hash() {
		least |= 1
	}
	made, logical := p.dir.addBlock()
	fs.fillLeaf(made, entries[keep:])
	fs.fillLeaf(leaf, entries[:keep])
	p.insertAfter(p.last, least, logical)
}

func (p *indexPath) insertAfter(level int, hash, logical uint64) {
	x := &p.nodes[level]
	if x.at > 0 && hash < x.hash(x.at) || x.at+1 < x.count() && hash > x.hash(x.at+1) {
		p.dir.fs.damaged("directory block", x.buffer.block, "it leads to names with other hashes")
	}
	p.dir.fs.editAll(x.buffer)
	copy(x.entry(x.at+2), x.entry(x.at + 1)[:indexEntrySize*(x.count()-x.at-1)])
	le32(0).set(x.entry(x.at+1), hash)
	le32(4).set(x.entry(x.at+1), logical)
	x.setCount(x.count() + 1)
}

// splitIndex splits the highest of the full blocks at the end of the path. The
// root cannot split, and moves its entries to a block below itself instead.
func (p *indexPath) splitIndex() {
	fs, level := p.dir.fs, p.last
	for level > 0 && p.nodes[level-1].full() {
		level--
	}
	x := &p.nodes[level]
	keep := x.count() / 2
	if level == 0 {
		if keep = 0; uint64(p.last) == fs.maxIndexLevels() {
			fs.abort(syscall.ENOSPC)
		}
	}
	b, logical := p.dir.addBlock()
	clear(b.data)
	entryLength.set(b.data, fs.blockSize)
	made := fs.startIndex(b)
	copy(made.entry(0)[4:], x.entry(keep)[4:indexEntrySize*(x.count()-keep)])
	made.setCount(x.count() - keep)

	fs.editAll(x.buffer)
	if level > 0 {
		x.setCount(keep)
		p.insertAfter(level-1, x.hash(keep), logical)
		return
	}
	x.setCount(1)
	le32(4).set(x.entry(0), logical)
	rootLevels.set(x.buffer.data, uint64(p.last+1))
}

func (fs *FS) startIndex(b *buffer) index {
	b.kind = indexBlock
	x := indexIn(b)
	le16(0).set(x.entry(0), fs.indexLimit(x.offset))
	return x
}

func (fs *FS) defaultHasher() hasher {
	if version := sbHashVersion.get(fs.sb()); version <= hashTEA {
		return fs.hasher(version)
	}
	return fs.hasher(hashHalfMD4)
}

// makeIndex gives an index to a directory of one block.
func (dir inode) makeIndex() {
	fs, root, parent, h := dir.fs, dir.leaf(0), dir.parent(), dir.fs.defaultHasher()
	leaf, logical := dir.addBlock()
	fs.fillLeaf(leaf, fs.appendKeyed(nil, &h, root.data))
	fs.editAll(root)
	clear(root.data)
	entry(root.data).write(".", dir, dotSize)
	entry(root.data[dotSize:]).write("..", parent, fs.blockSize-dotSize)
	rootHashVersion.set(root.data, h.version)
	rootInfoLength.set(root.data, standardRootInfo)
	x := fs.startIndex(root)
	x.setCount(1)
	le32(4).set(x.entry(0), logical)
	inFlags.set(dir.raw, inFlags.get(dir.raw)|flagIndexed)
}
