package ext4

import "syscall"

// Directories as sets of names, with an index or without.

func (fs *FS) resolveDir(ref Ref) (inode, error) {
	dir, err := fs.resolve(ref)
	switch {
	case err != nil:
		return dir, err
	case dir.kind() != ModeDir:
		return dir, syscall.ENOTDIR
	case dir.links() == 0:
		return dir, syscall.ENOENT
	}
	return dir, nil
}

// leaves yields the blocks of a directory without an index, from one on.
func (dir inode) leaves(from uint64) func(func(uint64, *buffer) bool) {
	return func(yield func(uint64, *buffer) bool) {
		for logical := from; logical < dir.size()/dir.fs.blockSize; logical++ {
			if e := dir.lookup(logical); !e.hasData() {
				logical = e.logicalEnd() - 1
				continue
			}
			b := dir.leaf(logical)
			if !yield(logical, b) {
				return
			}
			b.unpin()
		}
	}
}

func (dir inode) search(name string) (place, bool) {
	if dir.indexed() {
		return dir.searchIndex(name)
	}
	for _, b := range dir.leaves(0) {
		if at, found := dir.fs.searchLeaf(b, name); found {
			return at, true
		}
	}
	return place{}, false
}

// child returns the file that has a name in a directory.
func (dir inode) child(name string) (in inode, at place, found bool) {
	if at, found = dir.search(name); !found {
		return in, at, false
	}
	in = dir.fs.named(at.entry().inode())
	if in.links() == 0 || in.number == dir.number || in.number == rootInode {
		dir.fs.damaged("directory block", at.buffer.block, "an entry leads to a deleted file, or back up the tree")
	}
	return in, at, true
}

// add adds a name that the directory does not have.
func (dir inode) add(name string, to inode) {
	fs := dir.fs
	dir.touchContents()
	if !dir.indexed() {
		inFlags.set(dir.raw, inFlags.get(dir.raw)&^flagIndexed)
		for _, b := range dir.leaves(0) {
			if fs.addToLeaf(b, name, to) {
				return
			}
		}
		if dir.size() != fs.blockSize || fs.compat&dirIndex == 0 {
			b, _ := dir.addBlock()
			fs.addToLeaf(b, name, to)
			return
		}
		dir.makeIndex()
	}
	dir.addToIndex(name, to)
}

// dotDot returns the place of the entry "..", which is the second.
func (dir inode) dotDot() place {
	var at place
	if dir.indexed() {
		at.buffer = dir.index(0).buffer
	} else {
		at.buffer = dir.leaf(0)
	}
	if at.at = at.entry().length(); at.at >= dir.fs.leafSize() || string(at.entry().name()) != ".." {
		dir.fs.damaged("directory block", at.buffer.block, `it does not start with "." and ".."`)
	}
	return at
}

func (dir inode) parent() inode {
	at := dir.dotDot()
	parent := dir.fs.named(at.entry().inode())
	if parent.kind() != ModeDir || parent.links() == 0 {
		dir.damaged("its parent is not a directory")
	}
	at.buffer.unpin()
	return parent
}

// isUnder reports whether dir is top, or is below it.
func (dir inode) isUnder(top inode) bool {
	// A damaged disk may have a loop, which is found when a marked directory recurs.
	for steps, marked := 1, uint64(0); dir.number != top.number; steps++ {
		if dir.number == rootInode {
			return false
		}
		if dir.number == marked {
			dir.damaged("it is its own ancestor")
		}
		if steps&(steps-1) == 0 {
			marked = dir.number
		}
		dir = dir.parent()
	}
	return true
}

func (dir inode) startDir(parent inode) {
	b, _ := dir.addBlock()
	dir.fs.addToLeaf(b, ".", dir)
	dir.fs.addToLeaf(b, "..", parent)
	dir.setLinks(2)
}

// An Entry is a name in a directory.
type Entry struct {
	Name  string
	Inode uint32
	Kind  uint32 // 0 if the directory does not say
	Next  int64  // the position after this entry
}

// Positions 0 and 1 are those of "." and "..".
const firstPosition = 2

// List emits a directory's entries from a position on, until emit returns false.
// The first position is 0. emit must not call the FS.
func (fs *FS) List(ref Ref, position int64, emit func(Entry) bool) error {
	return fs.view(func() error {
		dir, err := fs.resolveDir(ref)
		if err != nil ||
			position <= 0 && !emit(Entry{".", ref.Number, ModeDir, 1}) ||
			position <= 1 && !emit(Entry{"..", uint32(dir.dotDot().entry().inode()), ModeDir, firstPosition}) {
			return err
		}
		dir.list(uint64(max(position, firstPosition)-firstPosition), func(e entry, key uint64) bool {
			return emit(Entry{string(e.name()), uint32(e.inode()), entryKinds[entryType.get(e)%8], int64(key + 1 + firstPosition)})
		})
		return nil
	})
}

// list visits the entries but for "." and "..", in the order of keys that stay as
// they are when other names come and go. An index moves entries between blocks, so
// a directory that has one or may get one is listed by hash, and others by offset.
func (dir inode) list(from uint64, visit func(e entry, key uint64) bool) {
	fs := dir.fs
	var entries []keyedEntry
	visitSorted := func() bool {
		sortKeyed(entries)
		for _, e := range entries {
			if e.key >= from && !visit(e.entry, e.key) {
				return false
			}
		}
		entries = entries[:0]
		return true
	}
	switch {
	case dir.indexed():
		p := dir.openIndex()
		p.find(from >> 32 << 1)
		for more := true; more; {
			b := p.leaf()
			entries = fs.appendKeyed(entries, &p.hasher, b.data)
			var least uint64
			if least, more = p.next(); least&1 == 0 {
				more = visitSorted() && more
				b.unpin()
			}
		}
	case dir.size() == fs.blockSize && fs.compat&dirIndex != 0:
		h := fs.defaultHasher()
		entries = fs.appendKeyed(entries, &h, dir.leaf(0).data)
		visitSorted()
	default:
		for logical, b := range dir.leaves(from / fs.blockSize) {
			for at := uint64(0); at < fs.leafSize(); at += entry(b.data[at:]).length() {
				e, key := entry(b.data[at:]), logical*fs.blockSize+at
				if key >= from && e.inode() != 0 && !e.isDots() && !visit(e, key) {
					return
				}
			}
		}
	}
}

func (dir inode) isEmpty() bool {
	empty := true
	dir.list(0, func(entry, uint64) bool {
		empty = false
		return false
	})
	return empty
}

// Lookup describes the file that has a name in a directory.
func (fs *FS) Lookup(ref Ref, name string) (st Stat, err error) {
	err = fs.view(func() error {
		dir, err := fs.resolveDir(ref)
		if err != nil {
			return err
		}
		in, _, found := dir.child(name)
		if !found {
			return syscall.ENOENT
		}
		if in.kind() == ModeDir && in.dotDot().entry().inode() != dir.number {
			in.damaged("the directory is in one that is not its parent")
		}
		st = in.stat()
		return nil
	})
	return st, err
}

// Parent returns the directory above another, and that one's name there. Finding
// the name takes a search of all names, unless it is the likely one.
func (fs *FS) Parent(ref Ref, likely string) (parent Ref, name string, err error) {
	err = fs.view(func() error {
		dir, err := fs.resolveDir(ref)
		if err != nil {
			return err
		}
		above := dir.parent()
		parent, name = above.ref(), likely
		if at, found := above.search(likely); found && at.entry().inode() == dir.number {
			return nil
		}
		name = ""
		above.list(0, func(e entry, _ uint64) bool {
			if e.inode() == dir.number {
				name = string(e.name())
			}
			return name == ""
		})
		if name == "" {
			dir.damaged("its parent has no name for it")
		}
		return nil
	})
	return parent, name, err
}

// Target returns where a symbolic link points.
func (fs *FS) Target(ref Ref) (target string, err error) {
	err = fs.view(func() error {
		in, err := fs.resolve(ref)
		switch {
		case err != nil:
			return err
		case in.kind() != ModeSymlink:
			return syscall.EINVAL
		case in.size() < mapSize && !in.has(flagExtents):
			target = string(in.mapBytes()[:in.size()])
			return nil
		}
		e := in.lookup(0)
		if !e.hasData() {
			in.damaged("the link has no target")
		}
		b, _ := fs.fetch(e.start, plainBlock, in.seed())
		b.accept(plainBlock, in.seed())
		target = string(b.data[:in.size()])
		return nil
	})
	return target, err
}
