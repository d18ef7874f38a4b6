package ext4

import "syscall"

// Changes to extent trees. They move no data and free no data blocks.

// edit announces a change to a node on the path, and returns it.
func (p *path) edit(level int) *node {
	n := &p.nodes[level]
	if n.buffer == nil {
		p.in.edit()
	} else {
		p.in.fs.edit(n.buffer, 0, uint64(extentSize*min(n.count()+2, len(n.raw)/extentSize)))
	}
	return n
}

// fixKeys makes the entries above a node start where it does.
func (p *path) fixKeys(level int) {
	for ; level > 0; level-- {
		key, parent := p.nodes[level].key(0), &p.nodes[level-1]
		if parent.key(parent.at) == key {
			return
		}
		entryLogical.set(p.edit(level-1).entry(parent.at), key)
	}
}

// insert puts an extent in a hole that one lookup has returned.
func (in inode) insert(e extent) {
	in.addBlocks(int(e.length))
	in.layoutChanged(e.logical, e.logicalEnd())
	p := path{in: in}
	p.insert(e)
}

func (p *path) insert(e extent) {
	for p.find(e.logical); ; p.find(e.logical) {
		leaf := p.leaf()
		switch at := leaf.at; {
		case at >= 0 && leaf.extent(at).joins(e):
			joined := leaf.extent(at)
			joined.length += e.length
			p.edit(p.last).setExtent(at, joined)
			return
		case at+1 < leaf.count() && e.joins(leaf.extent(at+1)):
			e.length += leaf.extent(at + 1).length
		case !leaf.full():
			p.edit(p.last).open(at + 1)
		default:
			p.split()
			continue
		}
		p.edit(p.last).setExtent(leaf.at+1, e)
		p.fixKeys(p.last)
		return
	}
}

// split splits the highest of the full nodes at the end of the path. The root
// cannot split, and moves to a block below itself instead.
func (p *path) split() {
	level := p.last
	for level > 0 && p.nodes[level-1].full() {
		level--
	}
	n, fs := p.edit(level), p.in.fs
	keep := n.count() / 2
	switch {
	case level == 0 && n.depth() == maxDepth:
		fs.abort(syscall.EFBIG)
	case level == 0:
		keep = 0
	case n.at == n.count()-1: // A file that grows at its end fills its nodes.
		keep = n.at
	}
	b := fs.fresh(fs.allocateMetadata(1).start, extentBlock, p.in.seed())
	p.in.addBlocks(1)
	made := node{raw: b.data}
	startNode(made.raw, n.depth())
	copy(made.entry(0), n.entry(keep)[:extentSize*(n.count()-keep)])
	nodeCount.set(made.raw, uint64(n.count()-keep))
	nodeCount.set(n.raw, uint64(keep))

	parent, at := n, 0
	if level == 0 {
		nodeDepth.set(n.raw, n.depth()+1)
	} else {
		parent = p.edit(level - 1)
		at = parent.at + 1
	}
	parent.open(at)
	parent.setChild(at, made.key(0), b.block)
}

// remove takes out a range that lies within one extent.
func (in inode) remove(gone extent) {
	in.addBlocks(-int(gone.length))
	in.layoutChanged(gone.logical, gone.logicalEnd())
	p := path{in: in}
	p.find(gone.logical)
	leaf := p.edit(p.last)
	old := leaf.extent(leaf.at)
	head, tail := old.before(gone.logical), old.from(gone.logicalEnd())
	switch {
	case head.length > 0:
		if leaf.setExtent(leaf.at, head); tail.length > 0 {
			p.insert(tail)
		}
	case tail.length > 0:
		leaf.setExtent(leaf.at, tail)
		p.fixKeys(p.last)
	default:
		p.removeEntry(p.last)
	}
}

// removeEntry removes the path's entry from a node, and the node if that empties it.
func (p *path) removeEntry(level int) {
	n := p.edit(level)
	if n.count() > 0 {
		copy(n.entry(n.at), n.entry(n.at + 1)[:extentSize*(n.count()-n.at-1)])
		nodeCount.set(n.raw, uint64(n.count()-1))
	}
	switch {
	case n.count() > 0:
		p.fixKeys(level)
	case level == 0:
		nodeDepth.set(n.raw, 0)
	default:
		p.in.fs.free(run{n.buffer.block, 1})
		p.in.addBlocks(-1)
		p.removeEntry(level - 1)
	}
}

// markWritten makes a range within one unwritten extent an ordinary one.
func (in inode) markWritten(e extent) {
	in.remove(e)
	e.unwritten = false
	in.insert(e)
}

// freeRange frees a range of a file's blocks, in steps.
func (fs *FS) freeRange(number, from, end uint64) {
	const extentsPerStep = 4
	for n := 1; from < end; n++ {
		if n%extentsPerStep == 0 {
			fs.step()
		}
		in := fs.inode(number)
		e := in.lookup(from).before(end)
		if !e.isHole() {
			e = e.before(from + 2*fs.blocksPerGroup)
			in.remove(e)
			fs.free(e.run)
		} else if p := (path{in: in}); nodeDepth.get(in.mapBytes()) > 0 {
			// Other writers may leave a leaf with no extents.
			if p.find(from); p.leaf().count() == 0 {
				p.removeEntry(p.last)
			}
		}
		from = e.logicalEnd()
	}
}

// goal returns the block that would best be a file's logical block.
func (in inode) goal(logical uint64) uint64 {
	if logical > 0 {
		if e := in.lookup(logical - 1); !e.isHole() {
			return e.start + 1
		}
	}
	return 0
}

// fill gives blocks to the start of a hole, and returns those that it got.
func (in inode) fill(hole extent, unwritten bool) (extent, error) {
	fs := in.fs
	r := fs.allocate(in.goal(hole.logical), min(hole.length, maxExtentLength-1), in.sectors()*512/fs.blockSize)
	if r.length == 0 {
		return hole, syscall.ENOSPC
	}
	e := extent{hole.logical, r, unwritten}
	in.insert(e)
	return e, nil
}
