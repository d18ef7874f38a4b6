package ext4

import "sort"

// A node of an extent tree ("Extent Tree") is a header and entries, all of one
// size. Each entry starts with its first logical block.
const (
	extentMagic = 0xf30a
	extentSize  = 12
	maxDepth    = 5

	nodeMagic    le16 = 0
	nodeCount    le16 = 2
	nodeCapacity le16 = 4
	nodeDepth    le16 = 6

	entryLogical    le32 = 0
	extentLength    le16 = 4
	extentStartHigh le16 = 6
	extentStart     le32 = 8
	childBlock      le32 = 4
	childBlockHigh  le16 = 8

	// A stored length above this one marks an unwritten extent.
	maxExtentLength = 32768
)

// An extent gives blocks to a range of a file. With no start it is a hole.
type extent struct {
	logical uint64
	run
	unwritten bool // the blocks are set aside, and read as zeros
}

func (e extent) logicalEnd() uint64 { return e.logical + e.length }
func (e extent) isHole() bool       { return e.start == 0 }
func (e extent) hasData() bool      { return !e.isHole() && !e.unwritten }

// from returns the part of an extent from a logical block on.
func (e extent) from(logical uint64) extent {
	if !e.isHole() {
		e.start += logical - e.logical
	}
	e.logical, e.length = logical, e.logicalEnd()-logical
	return e
}

// before returns the part of an extent before a logical block.
func (e extent) before(logical uint64) extent {
	e.length = min(e.length, logical-e.logical)
	return e
}

// joins reports whether next can be stored as a part of e.
func (e extent) joins(next extent) bool {
	return e.logicalEnd() == next.logical && e.end() == next.start && e.unwritten == next.unwritten && e.length+next.length < maxExtentLength
}

// A node is the root of a tree, in its inode, or a block.
type node struct {
	raw    []byte
	buffer *buffer // nil for the root
	at     int     // on a path: the last entry that starts at or before the block sought
}

func (n *node) count() int         { return int(nodeCount.get(n.raw)) }
func (n *node) full() bool         { return nodeCount.get(n.raw) == nodeCapacity.get(n.raw) }
func (n *node) depth() uint64      { return nodeDepth.get(n.raw) }
func (n *node) entry(i int) []byte { return n.raw[extentSize*(i+1):] }
func (n *node) key(i int) uint64   { return entryLogical.get(n.entry(i)) }

func (n *node) child(i int) uint64 {
	return childBlock.get(n.entry(i)) | childBlockHigh.get(n.entry(i))<<32
}

func (n *node) setChild(i int, key, block uint64) {
	raw := n.entry(i)[:extentSize]
	clear(raw)
	entryLogical.set(raw, key)
	childBlock.set(raw, block)
	childBlockHigh.set(raw, block>>32)
}

func (n *node) extent(i int) extent {
	raw := n.entry(i)
	e := extent{logical: entryLogical.get(raw), run: run{extentStart.get(raw) | extentStartHigh.get(raw)<<32, extentLength.get(raw)}}
	if e.length > maxExtentLength {
		e.length, e.unwritten = e.length-maxExtentLength, true
	}
	return e
}

func (n *node) setExtent(i int, e extent) {
	if e.unwritten {
		e.length += maxExtentLength
	}
	raw := n.entry(i)
	entryLogical.set(raw, e.logical)
	extentLength.set(raw, e.length)
	extentStart.set(raw, e.start)
	extentStartHigh.set(raw, e.start>>32)
}

// end returns the least logical block that could follow entry i.
func (n *node) end(i int) uint64 {
	if n.depth() > 0 {
		return n.key(i) + 1
	}
	return n.extent(i).logicalEnd()
}

// open makes room for an entry at i.
func (n *node) open(i int) {
	copy(n.entry(i+1), n.entry(i)[:extentSize*(n.count()-i)])
	nodeCount.set(n.raw, uint64(n.count()+1))
}

func startNode(raw []byte, depth uint64) {
	clear(raw)
	nodeMagic.set(raw, extentMagic)
	nodeCapacity.set(raw, uint64(len(raw)/extentSize-1))
	nodeDepth.set(raw, depth)
}

func (in inode) startTree() {
	inFlags.set(in.raw, inFlags.get(in.raw)|flagExtents)
	startNode(in.mapBytes(), 0)
}

// checkNode returns what is wrong with a node, or "".
func (fs *FS) checkNode(raw []byte) string {
	const leastCapacity = 3
	n, capacity := node{raw: raw}, int(nodeCapacity.get(raw))
	if nodeMagic.get(raw) != extentMagic || capacity < leastCapacity || capacity >= len(raw)/extentSize || n.count() > capacity ||
		n.depth() > maxDepth || n.depth() > 0 && n.count() == 0 {
		return "wrong header in the extent tree"
	}
	for i := range n.count() {
		blocks := n.extent(i).run
		if n.depth() > 0 {
			blocks = run{n.child(i), 1}
		}
		switch {
		case blocks.start == 0 || blocks.length == 0 || !fs.mayOwn(blocks):
			return "an extent is outside the data blocks"
		case i > 0 && n.key(i) < n.end(i-1) || n.end(i) > maxFileBlocks:
			return "extents overlap"
		}
	}
	return ""
}

// A path leads from the root of a file's tree to the leaf for a logical block.
type path struct {
	in    inode
	nodes [maxDepth + 1]node
	last  int    // the leaf's index
	limit uint64 // where the next leaf starts
}

func (p *path) leaf() *node { return &p.nodes[p.last] }

func (p *path) find(logical uint64) {
	p.nodes[0], p.limit = node{raw: p.in.mapBytes()}, maxFileBlocks
	for p.last = 0; ; p.last++ {
		n := p.leaf()
		n.at = sort.Search(n.count(), func(i int) bool { return n.key(i) > logical }) - 1
		if n.depth() == 0 {
			return
		}
		if n.at = max(n.at, 0); n.at+1 < n.count() {
			p.limit = n.key(n.at + 1)
		}
		child := p.in.node(n.child(n.at))
		if child.depth() != n.depth()-1 || child.count() > 0 && (child.key(0) < n.key(n.at) || child.end(child.count()-1) > p.limit) {
			p.in.fs.damaged("extent block", child.buffer.block, "it does not fit its parent")
		}
		p.nodes[p.last+1] = child
	}
}

func (in inode) node(block uint64) node {
	fs, seed := in.fs, in.seed()
	b, known := fs.fetch(block, extentBlock, seed)
	if !known {
		if problem := fs.checkNode(b.data); problem != "" {
			fs.damaged("extent block", block, problem)
		}
		fs.verify(b, extentBlock, seed, "extent block")
	}
	return node{raw: b.data, buffer: b}
}

// lookup returns the extent or the hole that goes on from a logical block. A hole
// may come in several parts.
func (in inode) lookup(logical uint64) extent {
	if !in.has(flagExtents) {
		return in.lookupIndirect(logical)
	}
	p := path{in: in}
	p.find(logical)
	leaf, found := p.leaf(), extent{logical: logical, run: run{length: p.limit - logical}}
	if leaf.at >= 0 && logical < leaf.end(leaf.at) {
		found = leaf.extent(leaf.at).from(logical)
	} else if leaf.at+1 < leaf.count() {
		found = found.before(leaf.key(leaf.at + 1))
	}
	for i := 1; i <= p.last; i++ {
		p.nodes[i].buffer.unpin()
	}
	return found
}

// lookupIndirect is lookup for a file from ext2 or ext3 ("Direct/Indirect Block
// Addressing"). Such a file is only read.
func (in inode) lookupIndirect(logical uint64) extent {
	const direct, levels = 12, 3
	fs, perBlock := in.fs, in.fs.blockSize/4
	table, index, rest, span := in.mapBytes()[:4*direct], logical, uint64(0), uint64(1)
	if logical >= direct {
		table, index, rest, span = in.mapBytes(), direct, logical-direct, perBlock
		for ; rest >= span; index, rest, span = index+1, rest-span, span*perBlock {
			if index == direct+levels-1 {
				return extent{logical: logical, run: run{length: maxFileBlocks - logical}}
			}
		}
	}
	for {
		r := run{le32(4 * index).get(table), 1}
		if r.start == 0 {
			return extent{logical: logical, run: run{length: span - rest}}
		}
		for span == 1 && 4*(index+r.length) < uint64(len(table)) && le32(4*(index+r.length)).get(table) == r.end() {
			r.length++
		}
		if !fs.mayOwn(r) {
			in.damaged("a block is outside the data blocks")
		}
		if span == 1 {
			return extent{logical: logical, run: r}
		}
		b, _ := fs.fetch(r.start, plainBlock, 0)
		b.accept(plainBlock, 0)
		b.unpin() // Its bytes are read before the next fetch.
		span /= perBlock
		table, index, rest = b.data, rest/span, rest%span
	}
}
